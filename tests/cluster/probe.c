/* Prints the versions of the HDF5 and the MPI that it runs with. */

#include <stdio.h>
#ifdef WITH_MPI
#include <mpi.h>
#endif

int H5get_libversion(unsigned* major, unsigned* minor, unsigned* release);

int main(void) {
  unsigned major, minor, release;
  if (H5get_libversion(&major, &minor, &release) < 0) return 1;
  printf("%u.%u.%u\n", major, minor, release);
#ifdef WITH_MPI
  {
    char version[MPI_MAX_LIBRARY_VERSION_STRING];
    int length;
    MPI_Get_library_version(version, &length);
    puts(version);
  }
#endif
  return 0;
}
