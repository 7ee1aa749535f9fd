// Runs the manual's C++ samples, as scripts/extract-samples cuts them out, on a Schwarzschild hole.

#include <stdexcept>

#include "small_hole.hpp"

namespace {

const double pi = std::acos(-1.0);

void require_horizon(lastlight::Finder& finder, double tolerance) {
  REQUIRE(std::abs(finder.values("/horizon/area").front() / (16 * pi) - 1) < tolerance);
}

// What a host has that keeps boxes at t = 0, 1, ..., 4.
double t = 5;
const std::vector<lastlight::Patch> patches{hole::box<26>()};
bool has_earlier_slice() { return t > 0; }
double next_time() { return --t; }
std::vector<lastlight::Patch> next_patches() { return patches; }
bool load_slice_before(double time) { return (t = std::fmin(time, 5) - 1) >= 0; }

void readme() {
#include "README-lastlight.cpp.txt"
  REQUIRE(std::isnan(merger_time));
  require_horizon(finder, 2e-2);
}

void replay() {
  lastlight::Finder finder(hole::options(hole::replay, ""));
#include "embedding-replay.cpp.txt"
  finder.detect_joins();
  require_horizon(finder, 1e-1);
}

void interpolate(double, const double* point, double* values) {
  hole::metric(point, values);
  for (size_t axis = 0; axis < 3; ++axis) {
    const double step = 1e-5;
    double ahead[3] = {point[0], point[1], point[2]}, behind[3] = {point[0], point[1], point[2]}, sides[2][10];
    ahead[axis] += step;
    behind[axis] -= step;
    hole::metric(ahead, sides[0]);
    hole::metric(behind, sides[1]);
    for (size_t i = 0; i < 10; ++i) values[10 * (axis + 1) + i] = (sides[0][i] - sides[1][i]) / (2 * step);
  }
}

lastlight::Options on_the_horizon() {
  lastlight::Options options = hole::options(hole::replay, "");
  options.radius = 2;
  options.mesh_level = 3;
  return options;
}

void callback() {
  lastlight::Options options = on_the_horizon();
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wshadow"
#include "embedding-callback.cpp.txt"
#pragma GCC diagnostic pop
  hole::finish(finder);
  require_horizon(finder, 1e-3);
}

void live() {
  const int64_t regrid_count = 0;
  const size_t n_r = 12, l_max = 2;
  const double a = 1, r_inner = 1.2, r_outer = 3, x1 = 0, y1 = 0, z1 = 0, r1 = 3, x2 = 0, y2 = 0, z2 = 1, r2 = 1;
  double g[10][n_r * 3 * 5];
  for (size_t node = 0; node < n_r * 3 * 5; ++node) {
    const double radial = -std::cos(pi * static_cast<double>(node % n_r) / (n_r - 1));
    const double r = r_inner + (r_outer - r_inner) * (1 + radial) / 2, phi = 2 * pi * static_cast<double>(node / n_r / 3) / 5;
    const double height = std::sqrt(0.6) * (1 - static_cast<double>(node / n_r % 3)), width = std::sqrt(1 - height * height);
    const double x[3] = {r * width * std::cos(phi), r * width * std::sin(phi), r * height};
    double fields[10];
    hole::metric(x, fields);
    for (size_t i = 0; i < 10; ++i) g[i][node] = fields[i];
  }
  t = -1;
  const auto evolve_to_next_output = [] { return ++t <= 4; };
#include "embedding-live.cpp.txt"
  require_horizon(finder, 1e-4);
  REQUIRE(read_values("horizon.h5", "/horizon/area") == finder.values("/horizon/area"));
}

void checkpoints() {
  for (const bool is_first_job : {true, false}) {
    const auto wall_time_is_up = [&] { return is_first_job; };
    lastlight::Options options = on_the_horizon();
#include "checkpoints-in-a-host.cpp.txt"
    REQUIRE(refused([&] { hole::finish(finder); }, LASTLIGHT_CANCELLED, {}) == is_first_job);
    if (!is_first_job) require_horizon(finder, 2e-2);
  }
}

}  // namespace

int main() {
  const char* tidy = "rm -rf horizon_metric horizon.h5 horizon.checkpoint";
  shell(tidy);
  for (const auto sample : {readme, replay, callback, live, checkpoints}) sample();
  shell(tidy);
  return 0;
}
