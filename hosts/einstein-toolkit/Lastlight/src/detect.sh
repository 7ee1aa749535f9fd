#!/usr/bin/env bash
# Tells Cactus where lastlight is installed: in LASTLIGHT_DIR, or else where add-to-toolkit puts it.
set -euo pipefail
prefix=${LASTLIGHT_DIR:-$CCTK_HOME/lastlight}

for folder in "$prefix/lib" "$prefix/lib64" ""; do
  [ ! -f "$folder/liblastlight.a" ] || break
done
if [ -z "$folder" ]; then
  printf 'BEGIN ERROR\nThere is no liblastlight.a under %s. Run add-to-toolkit, or set LASTLIGHT_DIR.\nEND ERROR\n' "$prefix"
  exit 1
fi

# By its file name, or the linker would take the shared library. HDF5 and MPI come from the Toolkit's own thorns.
cat <<END
INCLUDE_DIRECTORY $prefix/include
LIBRARY_DIRECTORY $folder
LIBRARY :liblastlight.a pthread dl m
END
