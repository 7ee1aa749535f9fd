#ifndef LASTLIGHT_BOXES_HH
#define LASTLIGHT_BOXES_HH

#include <cctk.h>

#include <lastlight.hpp>
#include <vector>

namespace Lastlight {

// This rank's boxes of ADMBase on the levels that are due, pointing into Carpet's own arrays. Call it in global mode.
std::vector<lastlight::Patch> local_boxes(const cGH* cctkGH, int coarsest_level);

}  // namespace Lastlight

#endif
