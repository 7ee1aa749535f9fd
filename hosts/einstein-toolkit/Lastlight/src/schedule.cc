// The routines of schedule.ccl.

#include <cctk.h>
#include <cctk_Arguments.h>
#include <cctk_Parameters.h>

#include <carpet.hh>
#include <cmath>
#include <memory>
#include <sstream>

#include "boxes.hh"
#include "horizons.hh"
#include "symmetry.hh"

namespace Lastlight {
namespace {

std::unique_ptr<lastlight::Finder> the_finder;

// Every rank must call this together.
lastlight::Finder& finder() {
  DECLARE_CCTK_PARAMETERS;
  if (!the_finder) {
    const std::string words = symmetry();
    lastlight::Options options;
    options.archive = archive;
    if (!words.empty()) options.symmetry = words.c_str();
    if (*run_file) options.run_file = run_file;
    if (tolerance > 0) options.accuracy = tolerance;
    // One rank needs no communicator, and so no MPI in the library.
    if (CarpetLib::dist::size() > 1) options.communicator = MPI_Comm_c2f(CarpetLib::dist::comm());
    the_finder.reset(new lastlight::Finder(options));
  }
  return *the_finder;
}

void pass_on_warnings(const lastlight::Finder& from) {
  std::istringstream warnings(from.text("warnings"));
  for (std::string line; std::getline(warnings, line);) CCTK_WARN(CCTK_WARN_ALERT, line.c_str());
}

// Shells about the apparent horizons while they are known, and else the ball.
void choose_region(const cGH* cctkGH) {
  DECLARE_CCTK_PARAMETERS;
  static bool was_following = false;
  std::vector<lastlight_apparent_horizon> horizons;
  if (follow_horizons) horizons = apparent_horizons(cctkGH);
  std::vector<lastlight_ball> balls;
  if (horizons.empty() && radius > 0) balls.push_back({{center[0], center[1], center[2]}, radius});
  finder().keep_horizons(horizons);
  finder().keep_region(balls);
  if (was_following == horizons.empty()) {
    was_following = !horizons.empty();
    CCTK_VINFO("From t = %g on, keeping %s", cctkGH->cctk_time,
               was_following ? "shells about the apparent horizons" : balls.empty() ? "everything" : "the ball");
  }
}

// After 2, 8, 32, ... slices: early enough to mend the run, and then seldom enough to cost nothing.
void review_slices(const cGH* cctkGH) {
  static long fed = 0, due = 2;
  if (++fed < due) return;
  due *= 4;
  if (CCTK_MyProc(cctkGH) == 0) pass_on_warnings(finder());
}

void report(const lastlight::Finder& found, const std::string& path) {
  const lastlight::Summary summary = found.summary();
  const std::vector<double> areas = found.values("/horizon/area");
  CCTK_VINFO("The event horizon's area goes from %.8g to %.8g", areas.front(), areas.back());
  if (!std::isnan(summary.merger_time)) {
    CCTK_VINFO("Horizons merge at t = %.6f +- %.1e", summary.merger_time, summary.merger_time_error);
  }
  CCTK_VINFO("Figures after t = %g depend on the start surface", summary.valid_until);
  pass_on_warnings(found);
  CCTK_VINFO("Wrote %s, which has %s", path.c_str(), summary.converged ? "converged" : "not converged");
}

void find_horizon(const cGH* cctkGH) {
  DECLARE_CCTK_PARAMETERS;
  finder().finish_feed();
  finder().step();
  finder().detect_joins();
  if (CCTK_MyProc(cctkGH) != 0) return;
  const std::string path = std::string(out_dir) + "/" + result;
  finder().write_result(path);
  report(finder(), path);
}

}  // namespace

extern "C" void Lastlight_CheckParameters(CCTK_ARGUMENTS) {
  DECLARE_CCTK_PARAMETERS;
  if (!*archive) CCTK_PARAMWARN("Set Lastlight::archive to a folder that every restart will reach");
  if (!CCTK_EQUALS(metric_type, "physical")) CCTK_PARAMWARN("ADMBase::metric_type must be \"physical\"");
  if (CCTK_EQUALS(initial_shift, "none")) CCTK_PARAMWARN("The shift needs storage: set ADMBase::initial_shift");
  if (Carpet::maps > 1) CCTK_PARAMWARN("Only a single Cartesian map can be fed");
  if (coarsest_level >= Carpet::maxreflevels) CCTK_PARAMWARN("There is no level Lastlight::coarsest_level");
}

extern "C" void Lastlight_Feed(CCTK_ARGUMENTS) {
  DECLARE_CCTK_PARAMETERS;
  if (every == 0 || cctkGH->cctk_iteration % every != 0) return;
  const double time = cctkGH->cctk_time;
  try {
    choose_region(cctkGH);
    finder().feed_metric_slice(time, local_boxes(cctkGH, coarsest_level));
    review_slices(cctkGH);
  } catch (const lastlight::Error& error) {
    CCTK_VERROR("The slice at t = %g was refused: %s", time, error.what());
  }
}

extern "C" void Lastlight_Finish(CCTK_ARGUMENTS) {
  DECLARE_CCTK_PARAMETERS;
  try {
    if (find && cctkGH->cctk_time >= find_from_time) find_horizon(cctkGH);
  } catch (const lastlight::Error& error) {
    // Not fatal: the evolution has succeeded, and its last checkpoint may still have to be written.
    CCTK_VWARN(CCTK_WARN_ALERT, "No horizon was found: %s. The metric stays in %s", error.what(), archive);
  }
  the_finder.reset();
}

}  // namespace Lastlight
