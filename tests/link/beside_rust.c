/* lastlight and another Rust static library both work in one program. */

#include <lastlight.h>
#include <string.h>

size_t neighbour_catches(size_t length);

int main(void) {
  lastlight_finder* finder = NULL;
  lastlight_options options;
  if (neighbour_catches(7) != 7 || lastlight_options_init(&options, sizeof options) != LASTLIGHT_OK) return 1;
  options.run_text = "mesh.levle = 3";
  if (lastlight_create(&options, &finder) != LASTLIGHT_INVALID_INPUT) return 2;
  return strstr(lastlight_last_error(), "levle") && neighbour_catches(9) == 9 ? 0 : 3;
}
