// The live example's merger: its convergence, its bits in each mode, and the size of its archive.

#include <dirent.h>
#include <sys/stat.h>

#include <fstream>

#include "checks.hpp"
#include "spectral_code.hpp"

namespace {

const std::string settings = std::string(quick_merger) + "resources.threads = 2\n";

lastlight::Finder make_finder(const std::string& metric) {
  const std::string run = metric + "\n" + settings;
  lastlight::Options options;
  options.run_text = run.c_str();
  return lastlight::Finder(options);
}

double merger_time(lastlight::Finder& finder, const char* result) {
  REQUIRE(finder.step().finished);
  finder.detect_joins();
  finder.write_result(result);
  return finder.summary().merger_time;
}

double live(size_t points) {
  shell("rm -rf merger_metric");
  lastlight::Finder finder = make_finder("metric = { source = 'live', path = 'merger_metric' }");
  for (const double time : example::output_times()) {
    const example::SpectralSlice slice(time, points, false);
    finder.keep_region(slice.region());
    finder.feed_metric_slice(time, slice.patches());
  }
  finder.finish_feed();
  return merger_time(finder, "merger_live.h5");
}

// With `everything` it feeds every subdomain and the derivatives, as the paper's code stores them.
double replay(size_t points, bool everything, double* nodes) {
  lastlight::Finder finder = make_finder("");
  for (std::vector<double> times = example::output_times(); !times.empty(); times.pop_back()) {
    finder.step();
    const example::SpectralSlice slice(times.back(), points, everything);
    if (!everything) finder.keep_region(slice.region());
    finder.feed_metric_slice(times.back(), slice.patches());
    for (const auto& patch : slice.patches()) *nodes += static_cast<double>(patch.shape[0] * patch.shape[1] * patch.shape[2]);
  }
  finder.finish_feed();
  return merger_time(finder, "merger_replay.h5");
}

// One time's error may pass through zero by luck, so convergence is judged by the worst of all the joins.
double worst_join_error() {
  const std::vector<double> found = read_values("merger_live.h5", "/joins/time");
  const std::vector<double> exact = read_values("merger_exact.h5", "/joins/time");
  double worst = 0;
  for (size_t i = 0; i < exact.size(); ++i) worst = std::fmax(worst, std::abs(found[i] - exact[i]));
  return worst;
}

double bytes_in(const std::string& folder) {
  double bytes = 0;
  DIR* listing = opendir(folder.c_str());
  struct stat status;
  while (const dirent* entry = readdir(listing)) {
    if (stat((folder + "/" + entry->d_name).c_str(), &status) == 0) bytes += static_cast<double>(status.st_size);
  }
  closedir(listing);
  return bytes;
}

}  // namespace

int main() {
  lastlight::Finder exact_finder = make_finder(example::exact_metric);
  const double exact = merger_time(exact_finder, "merger_exact.h5"), coarse = live(7) - exact;
  const double coarse_joins = worst_join_error();

  double nodes = 0;
  replay(7, false, &nodes);
  std::ofstream("merger.toml") << "metric = { source = 'file', path = 'merger_metric' }\n" << settings;
  // The mesh is too coarse to converge.
  shell("'" COMMAND_LINE "' find merger.toml -o merger_find.h5; [ $? = 3 ]");
  REQUIRE(same_results("merger_live.h5", "merger_replay.h5") && same_results("merger_live.h5", "merger_find.h5"));

  const double medium = live(11) - exact, medium_joins = worst_join_error();
  const double fine = live(15) - exact, fine_joins = worst_join_error();
  std::printf("errors of the merger time at 7, 11 and 15 points: %.1e, %.1e, %.1e\n", coarse, medium, fine);
  std::printf("and of the worst join: %.1e, %.1e, %.1e\n", coarse_joins, medium_joins, fine_joins);
  REQUIRE(std::abs(fine) < 1e-5 && std::abs(fine) < std::abs(medium) && std::abs(medium) < std::abs(coarse));
  REQUIRE(fine_joins < medium_joins / 10 && medium_joins < coarse_joins / 10);

  nodes = 0;
  const double difference = replay(15, true, &nodes) - exact - fine, saving = 50 * 8 * nodes / bytes_in("merger_metric");
  std::printf("the archive is %.1f times smaller than 50 numbers at every point; the times differ by %.1e\n", saving, difference);
  REQUIRE(saving >= 10 && std::abs(difference) < 1e-5);
  shell("rm -rf merger_metric merger_*.h5 merger.toml");
  return 0;
}
