/* Tells the hdf5-metno-sys crate the version of a static HDF5, which it cannot load. No program links this. */
#include <H5pubconf.h>
#include <stdio.h>

int H5open(void) { return 0; }

int H5get_libversion(unsigned* major, unsigned* minor, unsigned* release) {
  return sscanf(H5_VERSION, "%u.%u.%u", major, minor, release) == 3 ? 0 : -1;
}
