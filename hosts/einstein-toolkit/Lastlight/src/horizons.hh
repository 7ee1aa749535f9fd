#ifndef LASTLIGHT_HORIZONS_HH
#define LASTLIGHT_HORIZONS_HH

#include <cctk.h>

#include <lastlight.hpp>
#include <vector>

namespace Lastlight {

// Where AHFinderDirect's horizons are. Empty if it is not active, has found none, or has lost one that lies in no
// other: then no shell is sure to hold the event horizon.
std::vector<lastlight_apparent_horizon> apparent_horizons(const cGH* cctkGH);

}  // namespace Lastlight

#endif
