#include "horizons.hh"

#include <cctk_Functions.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>
#include <string>

namespace Lastlight {
namespace {

using Point = std::array<double, 3>;

// One of AHFinderDirect's variables for a horizon. They hold its last success, and are checkpointed.
template <typename T>
T saved(const cGH* cctkGH, const std::string& name, int horizon) {
  const std::string full = "AHFinderDirect::" + name + "[" + std::to_string(horizon - 1) + "]";
  const auto* value = static_cast<const T*>(CCTK_VarDataPtr(cctkGH, 0, full.c_str()));
  return value ? *value : T();
}

// Its radii are negative if the last search failed.
lastlight_apparent_horizon measured(int horizon) {
  lastlight_apparent_horizon found = {};
  HorizonLocalCoordinateOrigin(horizon, &found.center[0], &found.center[1], &found.center[2]);
  // 124 directions come within 20 degrees of any other, which the shell's margin allows for.
  std::vector<CCTK_REAL> toward[3];
  for (int point = 0; point < 125; ++point) {
    const int steps[] = {point % 5 - 2, point / 5 % 5 - 2, point / 25 - 2};
    if (steps[0] == 0 && steps[1] == 0 && steps[2] == 0) continue;
    for (int axis = 0; axis < 3; ++axis) toward[axis].push_back(found.center[axis] + steps[axis]);
  }
  std::vector<CCTK_REAL> radii(toward[0].size(), -1);
  HorizonRadiusInDirection(horizon, CCTK_INT(radii.size()), toward[0].data(), toward[1].data(), toward[2].data(),
                           radii.data());
  found.radii[0] = *std::min_element(radii.begin(), radii.end());
  found.radii[1] = *std::max_element(radii.begin(), radii.end());
  return found;
}

// A common horizon shrinks in coordinates as it settles, so this allows for half as much again.
bool holds(const lastlight_apparent_horizon& horizon, const Point& point) {
  const double* center = horizon.center;
  return std::hypot(std::hypot(point[0] - center[0], point[1] - center[1]), point[2] - center[2]) <
         1.5 * horizon.radii[1];
}

}  // namespace

std::vector<lastlight_apparent_horizon> apparent_horizons(const cGH* cctkGH) {
  if (!CCTK_IsThornActive("AHFinderDirect")) return {};
  const CCTK_INT count = *static_cast<const CCTK_INT*>(CCTK_ParameterGet("N_horizons", "AHFinderDirect", nullptr));
  std::vector<lastlight_apparent_horizon> current;
  std::map<int, Point> lost;
  // A kicked remnant leaves behind the last places of the horizons that it has swallowed.
  static std::set<int> swallowed;
  for (int horizon = 1; horizon <= count; ++horizon) {
    if (!saved<CCTK_INT>(cctkGH, "ah_centroid_valid", horizon)) continue;
    const auto real = [&](const char* name) { return saved<CCTK_REAL>(cctkGH, name, horizon); };
    const lastlight_apparent_horizon found = measured(horizon);
    // In this time a puncture moves by less than the shell's margin of a quarter of the radius.
    if (found.radii[0] > 0 && cctkGH->cctk_time - real("ah_centroid_t") <= 0.75 * found.radii[0]) {
      current.push_back(found);
      swallowed.erase(horizon);
    } else if (!swallowed.count(horizon)) {
      lost[horizon] = {real("ah_centroid_x"), real("ah_centroid_y"), real("ah_centroid_z")};
    }
  }
  for (const auto& last : lost) {
    const auto is_around = [&](const lastlight_apparent_horizon& other) { return holds(other, last.second); };
    if (std::none_of(current.begin(), current.end(), is_around)) return {};
    swallowed.insert(last.first);
  }
  return current;
}

}  // namespace Lastlight
