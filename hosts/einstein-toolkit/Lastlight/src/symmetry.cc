#include "symmetry.hh"

#include <cctk.h>

namespace Lastlight {
namespace {

bool is_mirrored(const std::string& axis) {
  const char* const thorn = "ReflectionSymmetry";
  return CCTK_IsThornActive(thorn) &&
         *static_cast<const CCTK_INT*>(CCTK_ParameterGet(("reflection_" + axis).c_str(), thorn, nullptr));
}

}  // namespace

std::string symmetry() {
  std::string words;
  for (const std::string axis : {"x", "y", "z"}) {
    if (is_mirrored(axis)) words += " reflect-" + axis;
  }
  if (CCTK_IsThornActive("RotatingSymmetry180")) words += " half-turn";
  if (CCTK_IsThornActive("RotatingSymmetry90")) words += " quarter-turn";
  return words.erase(0, 1);
}

}  // namespace Lastlight
