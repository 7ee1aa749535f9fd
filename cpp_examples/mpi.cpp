// A parallel evolution in which each rank hands lastlight only the subdomains that it owns.
//
//   cmake -S . -B build -DLASTLIGHT_MPI=ON && cmake --build build && mpirun -n 3 build/lastlight_mpi [POINTS]
//
// It writes the archive mpi_metric/, and checks the merger time against the exact one.

#include <mpi.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <lastlight.hpp>
#include <vector>

#include "spectral_code.hpp"

static bool evolve_and_find(MPI_Comm communicator, size_t points) {
  int rank = 0, ranks = 0;
  MPI_Comm_rank(communicator, &rank);
  MPI_Comm_size(communicator, &ranks);

  lastlight::Options options;
  options.communicator = MPI_Comm_c2f(communicator);
  options.archive = "mpi_metric";
  lastlight::Finder finder(options);

  for (const double time : example::output_times()) {
    const example::SpectralSlice slice(time, points, false);
    const std::vector<lastlight::Patch> all = slice.patches();
    std::vector<lastlight::Patch> own;
    for (size_t index = 0; index < all.size(); ++index) {
      if (static_cast<int>(index) % ranks == rank) own.push_back(all[index]);
    }
    // Every rank makes each of these calls, even one that owns nothing.
    finder.keep_region(slice.region());
    finder.feed_metric_slice(time, own);
  }
  finder.finish_feed();
  finder.step();
  finder.detect_joins();

  // Every rank now holds the whole result, and any one may read or write it alone.
  const lastlight::Summary summary = finder.summary();
  const double found = summary.merger_time;
  if (rank == 0) std::printf("merger at t = %.6f (exact %.6f) on %d ranks\n", found, example::merger_time, ranks);
  if (rank == 0) std::printf("%s", finder.text("warnings").c_str());
  return summary.converged && std::abs(found - example::merger_time) < 1e-4;
}

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  bool right = false;
  try {
    right = evolve_and_find(MPI_COMM_WORLD, argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 15);
  } catch (const lastlight::Error& error) {
    // Every rank gets here, so there is no need to abort.
    std::fprintf(stderr, "%s\n", error.what());
  }
  MPI_Finalize();
  return right ? 0 : 1;
}
