// Seeded sequences of calls, sound and unsound. None may crash or meet a bug, and a refused call must change
// nothing: a twin that gets only the accepted calls must answer alike and end with the same bits.
//
//   random_calls [SEQUENCES]

#include <algorithm>
#include <limits>
#include <random>

#include "small_hole.hpp"

namespace {

using Call = std::function<lastlight_status(lastlight_finder*)>;

std::mt19937 engine;

size_t below(size_t count) { return engine() % count; }

template <typename T>
T any_of(std::initializer_list<T> choices) {
  return choices.begin()[below(choices.size())];
}

double odd_number() {
  const double infinity = std::numeric_limits<double>::infinity();
  return any_of<double>({0, -0.0, -1, 0.5, 3, 1e-300, 5e-324, 1e99, -1e308, infinity, -infinity, std::nan("")});
}

int32_t odd_code() { return any_of<int32_t>({-2, -1, 0, 1, 2, 3, 4, 5, 6, 7, INT32_MAX, INT32_MIN}); }

// Its arrays always hold what it claims, unless the claim is past a limit.
lastlight::Patch odd_patch(lastlight_frame& frame) {
  lastlight::Patch patch = hole::box();
  const size_t axis = below(3);
  if (below(2)) {
    patch.frame = &frame;
    patch.map.kind = LASTLIGHT_BRICK;
    for (size_t i = 0; i < 3; ++i) {
      patch.bases[i] = LASTLIGHT_CHEBYSHEV_GAUSS;
      patch.shape[i] = 4;
      patch.map.lower[i] = 2.5;
      patch.map.upper[i] = 4;
    }
  }
  for (size_t count = below(3); count > 0; --count) {
    switch (below(14)) {
      case 0: patch.shape[axis] = any_of<size_t>({0, 1, 2, 5, 6, size_t{1} << 40, SIZE_MAX}); break;
      case 1: patch.origin[axis] = odd_number(); break;
      case 2: patch.spacing[axis] = odd_number(); break;
      case 3: patch.bases[axis] = odd_code(); break;
      case 4: patch.level = odd_code(); break;
      case 5: *any_of({&patch.map.kind, &patch.map.axis, &patch.map.radial}) = odd_code(); break;
      case 6: any_of<double*>({patch.map.lower, patch.map.upper, patch.map.center})[axis] = odd_number(); break;
      case 7: patch.spacetime_metric[below(10)] = any_of({lastlight_array(), patch.spacetime_metric[0]}); break;
      case 8: patch.spacetime_metric[below(10)].element = odd_code(); break;
      case 9: patch.struct_size = any_of<size_t>({0, 8, sizeof patch + 8}); break;
      case 10: any_of<double*>({frame.rotation, frame.translation})[axis] = odd_number(); break;
      case 11: *any_of({&frame.expansion, &frame.outer_expansion, &frame.outer_radius}) = odd_number(); break;
      case 12: frame.shape_count = 1; break;
      default: patch.map.kind = LASTLIGHT_NO_MAP; std::copy_n(patch.spacetime_metric + 1, 3, patch.positions);
    }
  }
  return patch;
}

// `next_time` is that of the slice which a sound host would feed.
Call odd_call(double next_time, const std::string& result) {
  const char* name = any_of<const char*>({"/times", "/mesh/directions", "/generators/expansion", "/probes/gap",
                                          "/horizon/pieces/area", "/horizon/events/time", "warnings", "run_file", "",
                                          "\xff", nullptr});
  const size_t first = any_of<size_t>({0, 0, 1, 31, SIZE_MAX}), count = any_of<size_t>({0, 1, 3, 32, SIZE_MAX});
  const double number = odd_number();
  switch (below(10)) {
    case 0:
    case 1: {
      const auto frame = std::make_shared<lastlight::Frame>();
      const lastlight::Patch patch = odd_patch(*frame);
      const double time = below(4) ? next_time : number;
      return [frame, patch, time](lastlight_finder* finder) { return lastlight_feed_metric_slice(finder, time, &patch, 1); };
    }
    case 2: {
      static const uint32_t triangles[3] = {7, 7, 100000};
      lastlight::Refinement refinement;
      refinement.mode = below(4) ? static_cast<int32_t>(below(5)) : odd_code();
      refinement.depth = any_of<int32_t>({-1, 0, 1, 1, 1, 256});
      refinement.triangles = below(4) ? triangles : nullptr;
      refinement.triangle_count = below(4);
      refinement.growth = 1.5;
      if (below(2)) *any_of({&refinement.width, &refinement.angle, &refinement.growth}) = number;
      return [=](lastlight_finder* finder) {
        size_t shape[3];
        lastlight::check(lastlight_get_shape(finder, "/mesh/directions", shape));
        return shape[0] > 200 ? LASTLIGHT_OK : lastlight_refine(finder, &refinement, nullptr);
      };
    }
    case 3: {
      const lastlight_ball ball = {{below(2) ? 0 : number, 0, 0}, below(2) ? 3 : odd_number()};
      return [=](lastlight_finder* finder) { return lastlight_keep_region(finder, &ball, 1); };
    }
    case 4: {
      const size_t spoilt = below(200);
      return [=](lastlight_finder* finder) {
        std::vector<double> points(3 * 32);
        lastlight::check(lastlight_get_values(finder, "/mesh/directions", 0, 32, points.data(), points.size()));
        for (double& x : points) x *= 2;
        if (spoilt < points.size()) points[spoilt] = number;
        return lastlight_set_generators(finder, 32, points.data(), points.data());
      };
    }
    case 5:
      return [=](lastlight_finder* finder) {
        size_t shape[3] = {0, 1, 1};
        lastlight_get_shape(finder, name, shape);
        std::vector<double> values(std::min<size_t>(count, 32) * shape[1] * shape[2]);
        return lastlight_get_values(finder, name, first, count, values.data(), values.size());
      };
    case 6:
      return [=](lastlight_finder* finder) {
        std::vector<char> buffer(std::min<size_t>(count, 2000));
        size_t size = buffer.size();
        return lastlight_get_text(finder, name, buffer.data(), &size);
      };
    case 7:
      return [](lastlight_finder* finder) {
        lastlight::Summary summary;
        lastlight::CacheCounters counters;
        lastlight::check(lastlight_get_cache_counters(finder, &counters));
        return lastlight_get_summary(finder, &summary);
      };
    case 8: {
      const std::string path = any_of<std::string>({result, result, "", "absent/" + result, "."});
      return [=](lastlight_finder* finder) { return lastlight_write_result(finder, path.c_str()); };
    }
    default: return any_of<Call>({lastlight_finish_feed, lastlight_detect_joins});
  }
}

size_t statuses[LASTLIGHT_CANCELLED + 1], finished = 0;

bool noted(lastlight_status status) {
  if (status == LASTLIGHT_INTERNAL) std::printf("%s\n", lastlight_last_error());
  REQUIRE(status != LASTLIGHT_INTERNAL && (status == LASTLIGHT_OK || *lastlight_last_error()));
  ++statuses[status];
  return status == LASTLIGHT_OK;
}

std::string outcome(lastlight::Finder& finder) {
  try {
    hole::finish(finder);
    return hole::results(finder);
  } catch (const lastlight::Error& error) {
    noted(error.status());
    return std::to_string(error.status());
  }
}

void sequence() {
  const int mode = any_of<int>({hole::exact, hole::replay, hole::replay, hole::callback, hole::live});
  const std::string archives[2] = {"random_run/first", "random_run/twin"};
  lastlight::Options options = hole::options(mode, archives[0]), odd = options;
  *any_of({&odd.start_time, &odd.end_time, &odd.radius, &odd.tolerance, &odd.dt_coarse, &odd.t_fine, &odd.t_coarse,
           &odd.center[0], &odd.semi_axes[1], &odd.dt_fine}) = odd_number();
  *any_of({&odd.log_energy, &odd.memory_mib, &odd.threads}) = odd_code();
  lastlight_finder* made = nullptr;
  REQUIRE(noted(lastlight_create(&odd, &made)) == (made != nullptr) && noted(lastlight_destroy(made)));

  options.checkpoint = below(2) ? "random_run/checkpoint" : nullptr;
  lastlight::Finder finder(options), twin(hole::options(mode, archives[1]));
  double next_time = mode == hole::live ? 0 : 4;
  for (size_t count = below(50); count > 0; --count) {
    if (below(4) == 0) {
      // A cancelled step that is made again must come to what the twin's single step does.
      size_t reports = below(10);
      finder.observe([&](int32_t, double) { return reports-- == 0; });
      lastlight::Progress own, twins;
      lastlight_status status = lastlight_step(finder.get(), &own);
      if (!noted(status) && status == LASTLIGHT_CANCELLED) status = lastlight_step(finder.get(), &own);
      finder.observe(nullptr);
      REQUIRE(lastlight_step(twin.get(), &twins) == status && own.needs_slice_before == twins.needs_slice_before);
      if (mode == hole::replay && own.needs_slice_before > 4) next_time = 4;
      continue;
    }
    const bool sound = below(3) == 0;
    const Call call = !sound ? odd_call(next_time, "random_run/result.h5") : [&](lastlight_finder* either) {
      const lastlight::Patch patch = hole::box();
      return next_time < 0 || next_time > 4 ? lastlight_finish_feed(either)
                                            : lastlight_feed_metric_slice(either, next_time, &patch, 1);
    };
    if (!noted(call(finder.get()))) continue;
    REQUIRE(call(twin.get()) == LASTLIGHT_OK);
    if (sound) next_time += mode == hole::live ? 1 : -1;
  }
  const std::string found = outcome(finder);
  REQUIRE(found == outcome(twin));
  finished += found.size() > 1;
}

}  // namespace

int main(int argc, char** argv) {
  const size_t sequences = argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 200;
  for (uint32_t seed = 0; seed < sequences; ++seed) {
    std::printf("%u ", seed);
    std::fflush(stdout);
    shell("rm -rf random_run && mkdir random_run");
    engine.seed(seed);
    sequence();
  }
  shell("rm -rf random_run");
  std::printf("\n%zu sequences came to a horizon; calls by status:", finished);
  for (size_t status = 0; status <= LASTLIGHT_CANCELLED; ++status) {
    std::printf(" %zu", statuses[status]);
    REQUIRE(status == LASTLIGHT_INTERNAL || statuses[status] > 0);
  }
  REQUIRE(finished > sequences / 3);
  return 0;
}
