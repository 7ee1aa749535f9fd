// Hosts that run finders on several threads, change the floating-point environment, or stop and resume.

#include <cfenv>
#include <thread>

#include "small_hole.hpp"

namespace {

// A run with a refinement, a refused call and a result file.
std::string find(int mode, int threads, const std::string& name) {
  lastlight::Options options = hole::options(mode, name);
  options.threads = threads;
  options.mesh_level = 2;
  lastlight::Finder finder(options);
  if (mode == hole::live) {
    hole::evolve(finder);
    finder.finish_feed();
  }
  hole::finish(finder);
  finder.refine(lastlight::Refinement());
  hole::finish(finder);
  REQUIRE(refused([&] { finder.text(name); }, LASTLIGHT_INVALID_INPUT, {name}));
  finder.write_result(name + ".h5");
  return hole::results(finder);
}

std::string expected[hole::modes];

void run_side_by_side() {
  std::vector<std::thread> threads;
  for (int index = 0; index < 2 * hole::modes; ++index) {
    const int mode = index % hole::modes;
    const std::string name = "busy_thread_" + std::to_string(index);
    threads.emplace_back([=] { REQUIRE(find(mode, 1 + index / hole::modes, name) == expected[mode]); });
  }
  for (std::thread& thread : threads) thread.join();
  REQUIRE(same_results("busy_thread_1.h5", "busy_alone_3.h5"));
}

// A finder may be made on one thread, used on a second and freed on a third.
void hand_over() {
  for (const int mode : {hole::replay, hole::callback}) {
    lastlight::Options options = hole::options(mode, "");
    options.mesh_level = 2;
    std::unique_ptr<lastlight::Finder> finder(new lastlight::Finder(options));
    std::thread([&] { hole::finish(*finder); }).join();
    finder->refine(lastlight::Refinement());
    hole::finish(*finder);
    REQUIRE(hole::results(*finder) == expected[mode]);
    std::thread([&] { finder.reset(); }).join();
  }
}

// NaN marks what is absent, so the library must neither trip the host's traps nor depend on its rounding.
void trap_and_round_upward() {
  const int traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;
  std::feclearexcept(FE_ALL_EXCEPT);
  std::fesetround(FE_UPWARD);
#ifdef __GLIBC__
  const bool trapping = feenableexcept(traps) >= 0;
#endif
  for (int mode = 0; mode < hole::modes; ++mode) {
    REQUIRE(find(mode, 2, "busy_trapped_" + std::to_string(mode)) == expected[mode]);
  }
  REQUIRE(std::fegetround() == FE_UPWARD && !std::fetestexcept(traps));
#ifdef __GLIBC__
  REQUIRE(!trapping || fedisableexcept(traps) == traps);
#endif
  std::fesetround(FE_TONEAREST);
}

// Each job is stopped a few reports later than the last, by a return value or an exception.
void stop_and_resume(int mode) {
  const std::string archive = "busy_alone_3", checkpoint = "busy_checkpoint_" + std::to_string(mode);
  lastlight::Options options = hole::options(mode, archive);
  options.mesh_level = 2;
  options.checkpoint = checkpoint.c_str();
  options.resume = 1;
  for (int job = 1;; ++job) {
    lastlight::Finder finder(options);
    int reports = 0;
    finder.observe([&](int32_t phase, double done) {
      REQUIRE(LASTLIGHT_PHASE_MESH <= phase && phase <= LASTLIGHT_PHASE_ESTIMATE && 0 <= done && done <= 1);
      if (++reports == job * job && job % 2 == 0) throw std::runtime_error("the queue's time is up");
      return reports == job * job;
    });
    const auto run = [&] {
      if (mode == hole::live) finder.finish_feed();
      hole::finish(finder);
      finder.refine(lastlight::Refinement());
      hole::finish(finder);
    };
    if (refused(run, LASTLIGHT_CANCELLED, {job % 2 == 0 ? "time is up" : "progress callback"})) continue;
    REQUIRE(job > 3 && hole::results(finder) == expected[mode]);
    break;
  }
  options.radius = 2;
  REQUIRE(refused([&] { lastlight::Finder other(options); }, LASTLIGHT_INVALID_INPUT, {"start.radius was 2.05"}));
}

}  // namespace

int main() {
  shell("rm -rf busy_*_*");
  for (int mode = 0; mode < hole::modes; ++mode) expected[mode] = find(mode, 1, "busy_alone_" + std::to_string(mode));
  run_side_by_side();
  hand_over();
  trap_and_round_upward();
  for (int mode = 0; mode < hole::modes; ++mode) stop_and_resume(mode);
  shell("rm -rf busy_*_*");
  return 0;
}
