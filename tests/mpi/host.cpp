// A host of three ranks: the same bits on any number of them in every mode, and each failure on all of them.

#include <mpi.h>

#include <functional>
#include <stdexcept>

#include "checks.hpp"
#include "spectral_code.hpp"

namespace {

using Bits = std::vector<double>;
using Patches = std::vector<lastlight::Patch>;

struct Team {
  MPI_Comm communicator;
  int rank, count;

  explicit Team(MPI_Comm given) : communicator(given) {
    MPI_Comm_rank(given, &rank);
    MPI_Comm_size(given, &count);
  }

  lastlight::Options options(const std::string& run) const {
    lastlight::Options made;
    made.run_text = run.c_str();
    made.communicator = count > 1 ? MPI_Comm_c2f(communicator) : -1;
    made.threads = 1 + rank % 2;
    return made;
  }

  template <typename T>
  std::vector<T> all(T own) const {
    std::vector<T> values(static_cast<size_t>(count));
    MPI_Allgather(&own, sizeof own, MPI_BYTE, values.data(), sizeof own, MPI_BYTE, communicator);
    return values;
  }

  // The last of three ranks owns none.
  Patches own(const Patches& patches) const {
    Patches kept;
    for (size_t i = 0; i < patches.size(); ++i) {
      if (static_cast<int>(i) % std::min(count, 2) == rank) kept.push_back(patches[i]);
    }
    return kept;
  }

  void on_first(const std::string& command) const {
    MPI_Barrier(communicator);
    if (rank == 0) shell(command);
    MPI_Barrier(communicator);
  }
};

const std::string coarse = "mesh.level = 3\n";
const std::string merger = quick_merger;
const std::string short_merger = coarse +
                                 "start = { time = 11, radius = 0.3819660112501053 }\n"
                                 "trace = { end_time = -3, tolerance = 1e-5 }\n"
                                 "record = { dt_fine = 0.1, dt_coarse = 1, t_fine = 0, t_coarse = 6 }\n";
const std::string exact = example::exact_metric + merger;
const std::string by_callback = "metric = { source = 'callback', fields = 'spacetime' }\n";

Bits outcome(lastlight::Finder& finder) {
  REQUIRE(finder.step().finished);
  finder.detect_joins();
  const lastlight::Summary summary = finder.summary();
  Bits bits{summary.merger_time};
  for (const char* name : {"/times", "/generators/position", "/generators/momentum", "/generators/steps",
                           "/generators/exit_time", "/generators/expansion", "/probes/gap", "/probes/cell", "/joins/time",
                           "/joins/kind", "/joins/position", "/horizon/area", "/horizon/genus"}) {
    const std::vector<double> values = finder.values(name);
    bits.insert(bits.end(), values.begin(), values.end());
  }
  return bits;
}

bool same(const Bits& a, const Bits& b) {
  return a.size() == b.size() && std::memcmp(a.data(), b.data(), a.size() * sizeof(double)) == 0;
}

// Runs on rank 0 alone while ranks 1 and 2 make a pair, and then on all three. Returns the bits that all gave.
Bits on_any_ranks(const Team& world, const std::function<Bits(const Team&)>& run) {
  MPI_Comm part;
  MPI_Comm_split(world.communicator, world.rank > 0, -world.rank, &part);
  const Bits fewer = run(Team(part));
  MPI_Comm_free(&part);
  Bits all = run(world), first = all;
  MPI_Bcast(first.data(), static_cast<int>(first.size()), MPI_DOUBLE, 0, world.communicator);
  REQUIRE(same(fewer, all) && same(first, all) && std::abs(all[0] - example::merger_time) < 0.02);
  return all;
}

// With the apparent horizon as the start surface, a round of refinement and a second slicing.
Bits whole_pipeline(const Team& team) {
  const std::string run = example::exact_metric + coarse +
                          "start.time = 20\ntrace.end_time = -3\n"
                          "record = { dt_fine = 0.1, dt_coarse = 1, t_fine = 0, t_coarse = 6 }\n"
                          "refine = { depth = 1, width = 0.2 }\n"
                          "reslice = { amplitude = 0.02, time = -1.5, sigma_time = 1, sigma_along = 1, sigma_across = 0.5 }\n";
  lastlight::Finder finder(team.options(run));
  Bits bits = outcome(finder);
  const std::vector<double> areas = finder.values("/resliced/area");
  bits.insert(bits.end(), areas.begin(), areas.end());
  return bits;
}

// In rounds, which change the mesh and the working times.
Bits to_tolerance(const Team& team) {
  const std::string run = example::exact_metric + coarse + "start.time = 30\ntrace.end_time = -3\n";
  lastlight::Options options = team.options(run);
  options.accuracy = 1e-2;
  lastlight::Finder finder(options);
  Bits bits = outcome(finder);
  const std::vector<double> rounds = finder.values("/working/rounds"), bars = finder.values("/horizon/area_error");
  REQUIRE(finder.summary().converged && rounds.size() > 4);
  bits.insert(bits.end(), bars.begin(), bars.end());
  return bits;
}

// A parallel interpolator: all ranks see all points, and each answers for its own slabs of space.
lastlight::MetricCallback interpolator(const Team& team) {
  return [&team](double time, size_t count, const double* points, double* values) {
    for (const double other : team.all(time)) REQUIRE(other == time);
    const std::vector<int> counts = team.all(static_cast<int>(3 * count));
    std::vector<int> starts{0};
    for (const int each : counts) starts.push_back(starts.back() + each);
    REQUIRE(starts.back() > 0);
    std::vector<example::Point> all(static_cast<size_t>(starts.back() / 3));
    MPI_Allgatherv(points, static_cast<int>(3 * count), MPI_DOUBLE, all.data(), counts.data(), starts.data(), MPI_DOUBLE,
                   team.communicator);
    std::vector<std::array<double, 40>> found(all.size());
    for (size_t i = 0; i < all.size(); ++i) {
      const bool owned = static_cast<int>(std::fmod(std::abs(10 * all[i][2]), team.count)) == team.rank;
      if (owned) found[i] = example::spacetime_metric(time, all[i]);
    }
    MPI_Allreduce(MPI_IN_PLACE, found.data(), static_cast<int>(40 * 8 * found.size()), MPI_BYTE, MPI_BOR, team.communicator);
    const size_t first = static_cast<size_t>(starts[static_cast<size_t>(team.rank)] / 3);
    for (size_t i = 0; i < count; ++i) std::copy_n(found[first + i].data(), 40, values + 40 * i);
  };
}

Bits collective_callback(const Team& team) {
  const std::string run = by_callback + merger + "trace.tolerance = 1e-6\n";
  lastlight::Finder finder(team.options(run), interpolator(team));
  return outcome(finder);
}

// They span three regrids.
std::vector<double> output_times() {
  std::vector<double> times = example::output_times();
  while (times.back() > 11) times.pop_back();
  return times;
}

void feed(lastlight::Finder& finder, const Team& team, double time) {
  const example::SpectralSlice slice(time, 7, false);
  finder.keep_region(slice.region());
  finder.feed_metric_slice(time, team.own(slice.patches()));
}

Bits replay(const Team& team) {
  lastlight::Finder finder(team.options(short_merger));
  for (std::vector<double> times = output_times(); !times.empty(); times.pop_back()) {
    finder.step();
    // One rank reads by itself in the middle of a pass.
    if (team.rank == 1 && times.size() == 9) REQUIRE(finder.values("/generators/steps")[0] > 0);
    feed(finder, team, times.back());
  }
  finder.finish_feed();
  return outcome(finder);
}

// Each slice as two boxes that overlap by a stencil. Three ranks resume from what one has fed.
Bits replay_boxes(const Team& team) {
  lastlight::Options options = team.options(merger);
  options.symmetry = "axial";
  options.checkpoint = team.count == 2 ? nullptr : "boxes.checkpoint";
  options.resume = team.count == 3;
  lastlight::Finder finder(options);
  for (std::vector<double> times = example::slice_times(); !times.empty(); times.pop_back()) {
    finder.step();
    const example::Slice slice = example::make_slice(times.back());
    Patches halves(2);
    for (size_t half = 0; half < 2; ++half) {
      lastlight::Patch& box = halves[half];
      const size_t first = half * (slice.shape[2] / 2 - 3);
      std::copy_n(slice.shape, 3, box.shape);
      std::copy_n(slice.origin, 3, box.origin);
      std::fill_n(box.spacing, 3, slice.spacing);
      box.shape[2] = slice.shape[2] / 2 + 3;
      box.origin[2] += static_cast<double>(first) * slice.spacing;
      for (size_t i = 0; i < 10; ++i) {
        (i == 0 ? box.lapse : i < 4 ? box.shift[i - 1] : box.spatial_metric[i - 4]) =
            lastlight::array(slice.field(i) + first * slice.shape[0]);
      }
    }
    finder.feed_metric_slice(times.back(), team.own(halves));
  }
  finder.finish_feed();
  return outcome(finder);
}

// Each refusal must reach every rank, and leave every finder as it was.
void feed_badly(lastlight::Finder& finder, const Team& team, double time) {
  const example::SpectralSlice slice(time, 7, false);
  const auto refuses = [&](lastlight_status status, const std::string& words, const std::function<void(Patches&)>& spoil) {
    Patches patches = team.own(slice.patches());
    if (team.rank == 1) spoil(patches);
    return refused([&] { finder.feed_metric_slice(time, patches); }, status, {"rank 1", words});
  };
  const double nan = std::nan("");
  lastlight::Frame other;
  REQUIRE(refuses(LASTLIGHT_NULL_POINTER, "spacetime_metric", [](Patches& own) { own[0].spacetime_metric[2].data = nullptr; }));
  REQUIRE(refuses(LASTLIGHT_INVALID_INPUT, "NaN", [&](Patches& own) {
    static const std::vector<double> spoilt(7 * 7 * 13, nan);
    own[0].spacetime_metric[4] = lastlight::array(spoilt.data());
  }));
  REQUIRE(refuses(LASTLIGHT_INVALID_INPUT, "the map of", [&](Patches& own) { own.push_back(slice.patches()[0]); }));
  REQUIRE(refuses(LASTLIGHT_INVALID_INPUT, "share a frame", [&](Patches& own) {
    for (lastlight::Patch& patch : own) patch.frame = &other;
  }));
  const auto at_own_time = [&] { finder.feed_metric_slice(time + team.rank, team.own(slice.patches())); };
  REQUIRE(refused(at_own_time, LASTLIGHT_INVALID_INPUT, {"differ in the time"}));
  REQUIRE(refused([&] { finder.feed_metric_slice(time, {}); }, LASTLIGHT_WRONG_SIZE, {"no patches"}));
}

Bits live(const Team& team, std::vector<uint64_t>& reads) {
  const std::string folder = "host_metric" + std::to_string(team.count);
  team.on_first("rm -rf " + folder);
  lastlight::Options options = team.options(short_merger);
  options.archive = folder.c_str();
  lastlight::Finder finder(options);
  for (const double time : output_times()) {
    if (team.count > 1 && time == -1) feed_badly(finder, team, time);
    feed(finder, team, time);
  }
  finder.finish_feed();
  const Bits bits = outcome(finder);
  reads.push_back(finder.cache_counters().patches_read);
  team.on_first("rm -rf " + folder);
  return bits;
}

void fed_slices(const Team& world) {
  std::vector<uint64_t> reads;
  const Bits archived = on_any_ranks(world, [&](const Team& team) { return live(team, reads); });
  REQUIRE(same(archived, on_any_ranks(world, replay)));
  const uint64_t alone = world.all(reads[0])[0];
  std::printf("rank %d read %d patches, of %d\n", world.rank, static_cast<int>(reads[1]), static_cast<int>(alone));
  REQUIRE(reads[1] > 0 && 5 * reads[1] < 4 * alone);
  lastlight::Finder finder(world.options(merger));
  feed_badly(finder, world, -1);
}

// In flat space, the data end at z = 0 before t = 6. The generators that stay are those of the last ranks.
void balance(const Team& world) {
  const std::string run = by_callback + "start = { time = 8, radius = 10 }\ntrace.end_time = 0\nrecord.dt_fine = 0.1\n";
  size_t late_points = 0;
  lastlight::Options options = world.options(run);
  options.mesh_level = 5;
  lastlight::Finder finder(options, [&](double time, size_t count, const double* points, double* values) {
    const double flat[40] = {-1, 0, 0, 0, 1, 0, 0, 1, 0, 1};
    for (size_t i = 0; i < count; ++i) {
      if (time > 6 || points[3 * i + 2] > 0) std::copy_n(flat, 40, values + 40 * i);
    }
    late_points += time < 4 ? count : 0;
  });
  REQUIRE(finder.step().finished);
  for (const size_t other : world.all(late_points)) REQUIRE(late_points > 0 && 10 * other < 11 * late_points);
}

void failures(const Team& world) {
  const auto create = [&](const std::string& run) { lastlight::Finder finder(world.options(run)); };
  const auto on = [&](int rank, const std::string& text) { return world.rank == rank ? text : ""; };
  REQUIRE(refused([&] { create(exact + on(2, "speed = 1\n")); }, LASTLIGHT_INVALID_INPUT, {"on rank 2", "speed"}));
  REQUIRE(refused([&] { create(exact + on(1, "trace.tolerance = 1e-5\n")); }, LASTLIGHT_INVALID_INPUT, {"0 and 1 differ"}));
  lastlight::Options null = world.options(exact);
  null.communicator = MPI_Comm_c2f(MPI_COMM_NULL);
  REQUIRE(refused([&] { lastlight::Finder finder(null); }, LASTLIGHT_INVALID_INPUT, {"communicator"}));

  // One rank's callback fails once, and later another's scratch folder is gone for a while.
  const std::string run = by_callback + merger + "trace.tolerance = 1e-6\n";
  const std::string cramped = run + on(2, "resources = { memory_mib = 1, scratch = 'host_scratch' }\n");
  bool failed = false;
  const lastlight::MetricCallback answer = interpolator(world);
  world.on_first("mkdir -p host_scratch");
  lastlight::Finder finder(world.options(cramped), [&](double time, size_t count, const double* points, double* values) {
    answer(time, count, points, values);
    if (world.rank != 1 || time > 30 || failed) return;
    failed = true;
    throw std::runtime_error("no such time level");
  });
  REQUIRE(refused([&] { finder.step(); }, LASTLIGHT_MISSING_DATA, {"on rank 1", "callback failed"}));
  const auto either = [&] { world.rank == 2 ? finder.detect_joins() : static_cast<void>(finder.step()); };
  REQUIRE(refused(either, LASTLIGHT_CALL_ORDER, {"rank 0 called step, and rank 2 detect_joins"}));
  world.on_first("rmdir host_scratch");
  REQUIRE(refused([&] { finder.step(); }, LASTLIGHT_SYSTEM, {"on rank 2", "host_scratch"}));
  world.on_first("mkdir host_scratch");
  REQUIRE(same(outcome(finder), on_any_ranks(world, collective_callback)));

  // Only the rank that writes hears of it.
  if (world.rank == 1) finder.write_result("host_scratch/result.h5");
  if (world.rank == 2) REQUIRE(lastlight_write_result(finder.get(), "no/such/folder.h5") != LASTLIGHT_OK);
  world.on_first("rm host_scratch/result.h5 && rmdir host_scratch");
}

// One rank stops each run a little further on, and the next run has another number of ranks.
void stop_and_resume(const Team& world) {
  lastlight::Finder whole(world.options(exact));
  const Bits expected = outcome(whole);
  world.on_first("rm -f host.checkpoint");
  int runs = 0;
  for (int finished = 0; !finished; MPI_Bcast(&finished, 1, MPI_INT, 0, world.communicator)) {
    MPI_Comm part;
    MPI_Comm_split(world.communicator, world.rank <= 2 - runs++ % 3 ? 0 : MPI_UNDEFINED, 0, &part);
    if (part == MPI_COMM_NULL) continue;
    const Team team(part);
    lastlight::Options options = team.options(exact);
    options.checkpoint = "host.checkpoint";
    options.resume = 1;
    lastlight::Finder finder(options);
    MPI_Comm_free(&part);
    const double goal = 0.3 * runs;
    if (team.rank == team.count - 1) {
      finder.observe([&](int32_t phase, double done) { return phase - LASTLIGHT_PHASE_TRACE + done > goal; });
    }
    finished = !refused([&] { REQUIRE(same(outcome(finder), expected)); }, LASTLIGHT_CANCELLED, {});
    if (finished) REQUIRE(same(outcome(finder), expected));
  }
  REQUIRE(runs > 6);
  world.on_first("rm host.checkpoint");
}

}  // namespace

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  const Team world(MPI_COMM_WORLD);
  REQUIRE(world.count == 3);
  on_any_ranks(world, whole_pipeline);
  on_any_ranks(world, to_tolerance);
  on_any_ranks(world, replay_boxes);
  world.on_first("rm boxes.checkpoint*");
  fed_slices(world);
  balance(world);
  failures(world);
  stop_and_resume(world);

  lastlight::Finder late(world.options(exact));
  MPI_Finalize();
  REQUIRE(refused([&] { late.step(); }, LASTLIGHT_CALL_ORDER, {"MPI_Finalize"}));
  return 0;
}
