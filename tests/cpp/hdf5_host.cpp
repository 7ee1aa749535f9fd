// A live host that uses HDF5 itself, is killed, and runs out of disk.

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <csignal>

#include "checks.hpp"

namespace {

constexpr size_t side = 8, points = side * side * side;

lastlight::Finder make_finder(const char* archive) {
  lastlight::Options options;
  options.archive = archive;
  options.radius = 2;
  options.mesh_level = 2;
  options.threads = 2;
  return lastlight::Finder(options);
}

// Flat space in floats, on a Chebyshev brick whose nodes are given by their positions.
lastlight::Patch flat_patch() {
  static std::vector<float> one(points, 1), zero(points, 0), minus_one(points, -1);
  static double nodes[side];
  lastlight::Patch patch;
  for (size_t i = 0; i < side; ++i) nodes[i] = -3 * std::cos(std::acos(-1.0) * static_cast<double>(i) / (side - 1));
  for (size_t axis = 0; axis < 3; ++axis) {
    patch.shape[axis] = side;
    patch.bases[axis] = LASTLIGHT_CHEBYSHEV_LOBATTO;
    patch.positions[axis] = lastlight::array(nodes, axis == 0, axis == 1, axis == 2);
  }
  for (size_t i = 0; i < 10; ++i) {
    patch.spacetime_metric[i] = lastlight::array((i == 0 ? minus_one : i == 4 || i == 7 || i == 9 ? one : zero).data());
  }
  return patch;
}

void feed(lastlight::Finder& finder, int first, int last) {
  for (int slice = first; slice <= last; ++slice) finder.feed_metric_slice(slice / 8.0, {flat_patch()});
}

// The sphere of radius 2 at t = 1 had the radius 1 at t = 0.
void trace(lastlight::Finder& finder) {
  finder.finish_feed();
  REQUIRE(finder.step().finished);
  finder.detect_joins();
  const std::vector<double> x = finder.values("/generators/position", 0, 1);
  REQUIRE(std::abs(x[0] * x[0] + x[1] * x[1] + x[2] * x[2] - 1) < 1e-10);
  REQUIRE(finder.cache_counters().patches_read == 9);
}

// Runs `work` in a process of its own, in which HDF5 has not started. Returns its wait status.
int apart(void (*work)()) {
  std::fflush(stdout);
  if (fork() == 0) {
    work();
    std::exit(0);
  }
  int status = -1;
  wait(&status);
  return status;
}

void write_and_leave_open(const char* path) {
  const hsize_t count = 1;
  const double value = 42;
  const hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT), space = H5Screate_simple(1, &count, nullptr);
  const hid_t dataset = H5Dcreate2(file, "own", H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  REQUIRE(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, &value) >= 0);
}

herr_t count_error(hid_t, void* count) { return ++*static_cast<int*>(count), 0; }

// lastlight starts HDF5. The host's error handler stays and hears only its own errors, its open objects are its own,
// and the file that it leaves open is flushed at exit.
void share_the_library() {
  lastlight::Finder finder = make_finder("host_shared");
  feed(finder, 0, 3);
  static int errors = 0;
  H5Eset_auto2(H5E_DEFAULT, count_error, &errors);
  write_and_leave_open("host_own.h5");
  feed(finder, 4, 8);
  trace(finder);
  finder.write_result("host_result.h5");
  REQUIRE(errors == 0 && H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL) == 2);
  REQUIRE(H5Fopen("host_absent.h5", H5F_ACC_RDONLY, H5P_DEFAULT) < 0 && errors == 1);
}

void close_the_library_between_calls() {
  lastlight::Finder finder = make_finder("host_closed");
  for (int slice = 0; slice <= 8; ++slice) {
    write_and_leave_open("host_again.h5");
    feed(finder, slice, slice);
    H5close();
  }
  trace(finder);
  H5close();
  finder.write_result("host_closed.h5");
  H5close();
  REQUIRE(same_results("host_closed.h5", "host_result.h5"));
}

void be_killed() {
  lastlight::Finder finder = make_finder("host_killed");
  feed(finder, 0, 5);
  raise(SIGKILL);
}

void restart() {
  lastlight::Finder finder = make_finder("host_killed");
  feed(finder, 4, 8);
  trace(finder);
}

// Each feed is reported through a pipe once it has been accepted, and the host is killed a little later each time.
void be_killed_at_many_points() {
  for (useconds_t delay = 0; delay < 6000; delay += 500) {
    shell("rm -rf host_cut");
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    const pid_t child = fork();
    if (child == 0) {
      lastlight::Finder finder = make_finder("host_cut");
      for (char slice = 0; slice <= 8; ++slice) {
        feed(finder, slice, slice);
        REQUIRE(write(ends[1], &slice, 1) == 1);
      }
      _exit(0);
    }
    close(ends[1]);
    char accepted = 0;
    REQUIRE(read(ends[0], &accepted, 1) == 1);
    usleep(delay);
    kill(child, SIGKILL);
    waitpid(child, nullptr, 0);
    while (read(ends[0], &accepted, 1) == 1) continue;
    close(ends[0]);
    lastlight::Finder finder = make_finder("host_cut");
    feed(finder, accepted + 1, 8);
    trace(finder);
  }
}

// A limit on the size of files makes writes fail part of the way, as a full disk does.
void fill_the_disk() {
  lastlight::Finder finder = make_finder("host_full");
  feed(finder, 0, 3);
  rlimit roomy, full;
  getrlimit(RLIMIT_FSIZE, &roomy);
  full = roomy;
  full.rlim_cur = 10000;
  std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &full);
  const bool reported = refused([&] { feed(finder, 4, 4); }, LASTLIGHT_SYSTEM, {"t = 0.5", "host_full", "too large"});
  setrlimit(RLIMIT_FSIZE, &roomy);
  REQUIRE(reported && H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL) == 0);
  shell("test $(ls -A host_full | wc -l) -eq 4");
  feed(finder, 4, 8);
  trace(finder);

  finder.write_result("host_full.h5");
  for (full.rlim_cur = 0; full.rlim_cur < 300000; full.rlim_cur = 3 * full.rlim_cur + 500) {
    setrlimit(RLIMIT_FSIZE, &full);
    const bool named = refused([&] { finder.write_result("host_full.h5"); }, LASTLIGHT_SYSTEM, {"host_full.h5"});
    setrlimit(RLIMIT_FSIZE, &roomy);
    REQUIRE(named && H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL) == 0 && same_results("host_full.h5", "host_result.h5"));
  }
}

void misuse() {
  lastlight::Finder finder = make_finder("host_misused");
  lastlight::Patch patch = flat_patch();
  const auto feed_patch = [&] {
    const lastlight::Patch given = patch;
    patch = flat_patch();
    finder.feed_metric_slice(2, {given});
  };
  patch.map_callback = [](void*, size_t, const double*, double*) { return 7; };
  REQUIRE(refused(feed_patch, LASTLIGHT_INVALID_INPUT, {"patch 0", "t = 2", "exactly one"}));
  patch.map_callback = [](void*, size_t, const double*, double*) { return 7; };
  for (lastlight_array& axis : patch.positions) axis.data = nullptr;
  REQUIRE(refused(feed_patch, LASTLIGHT_INVALID_INPUT, {"patch 0", "t = 2", "returned 7"}));
  patch.bases[1] = LASTLIGHT_UNIFORM;
  REQUIRE(refused(feed_patch, LASTLIGHT_INVALID_INPUT, {"spectral basis"}));
  patch.lapse = patch.spacetime_metric[4];
  REQUIRE(refused(feed_patch, LASTLIGHT_INVALID_INPUT, {"both lapse and spacetime_metric"}));
  patch.gradient[0][0] = patch.spacetime_metric[1];
  REQUIRE(refused(feed_patch, LASTLIGHT_NULL_POINTER, {"component 1 of gradient"}));
  REQUIRE(refused([&] { finder.keep_region({{{0, 0, 0}, -1}}); }, LASTLIGHT_INVALID_INPUT, {"radius -1"}));
  REQUIRE(refused([] { make_finder("host_own.h5"); }, LASTLIGHT_INVALID_INPUT, {"folder"}));
  feed(finder, 0, 8);
  REQUIRE(refused([&] { finder.step(); }, LASTLIGHT_CALL_ORDER, {"finish the feed"}));
  trace(finder);

  lastlight::Options options;
  options.run_text = "start = { time = 1, radius = 2 }\ntrace.end_time = 0\nmesh.level = 2";
  lastlight::Finder asking(options, [](double, size_t, const double*, double*) { throw std::runtime_error("no data"); });
  REQUIRE(refused([&] { asking.step(); }, LASTLIGHT_MISSING_DATA, {"callback failed at t = 1", "no data"}));
}

}  // namespace

int main() {
  shell("rm -rf host_*");
  REQUIRE(apart(share_the_library) == 0);
  REQUIRE(apart([] { REQUIRE(read_values("host_own.h5", "own") == std::vector<double>{42}); }) == 0);
  REQUIRE(apart(close_the_library_between_calls) == 0);
  const int killed = apart(be_killed);
  REQUIRE(WIFSIGNALED(killed) && apart(restart) == 0);
  REQUIRE(apart(be_killed_at_many_points) == 0);
  REQUIRE(apart(fill_the_disk) == 0);
  REQUIRE(apart(misuse) == 0);
  shell("rm -rf host_*");
  return 0;
}
