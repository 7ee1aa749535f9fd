#ifndef LASTLIGHT_SYMMETRY_HH
#define LASTLIGHT_SYMMETRY_HH

#include <string>

namespace Lastlight {

// The words of `metric.symmetry` for the symmetry thorns that are active.
std::string symmetry();

}  // namespace Lastlight

#endif
