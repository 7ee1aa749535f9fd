/* A host's mathematical functions stay the system's. BSSN codes take cbrt(det gamma) at every point. */

#include <dlfcn.h>
#include <lastlight.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

typedef double (*function)(double);

static int is_replaced(const char* name, function linked) {
  void* const symbol = dlsym(dlopen("libm.so.6", RTLD_NOW), name);
  function systems;
  int differing = 0;
  memcpy(&systems, &symbol, sizeof systems);
  for (int i = 0; i < 100000; ++i) differing += linked(1 + i * 1e-4) != systems(1 + i * 1e-4);
  if (differing) printf("%s differs from libm's for %d of 100000 arguments\n", name, differing);
  return differing != 0;
}

int main(void) {
  lastlight_options options;
  if (lastlight_options_init(&options, sizeof options) != LASTLIGHT_OK) return 1;
  return is_replaced("cbrt", cbrt) | is_replaced("sqrt", sqrt) | is_replaced("rint", rint);
}
