// A host that has promised MPI a single thread, and asks lastlight for two.

#include <mpi.h>

#include <thread>

#include "checks.hpp"

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_SINGLE, &provided);
  lastlight::Options options;
  options.run_text = "metric.source = 'kerr-schild'\nstart.time = 1\ntrace.end_time = 0\nmesh.level = 2";
  options.communicator = MPI_Comm_c2f(MPI_COMM_WORLD);
  options.threads = 2;
  {
    lastlight::Finder finder(options);
    REQUIRE(finder.step().finished);
    finder.detect_joins();
    const bool warned = finder.text("warnings").find("MPI_THREAD_FUNNELED") != std::string::npos;
    REQUIRE(warned == (provided == MPI_THREAD_SINGLE));
  }
  if (provided < MPI_THREAD_SERIALIZED) {
    const auto create = [&] { lastlight::Finder finder(options); };
    std::thread([&] { REQUIRE(refused(create, LASTLIGHT_CALL_ORDER, {"thread that started it"})); }).join();
  }
  MPI_Finalize();
  return 0;
}
