#!/bin/sh
# Usage: loader.sh INCLUDE_DIR DIR
# Builds loader.c, for every function of cuda.h, as DIR/libcuda.a.
set -eu
scripts=$(dirname "$0")
mkdir -p "$2"
work=$(mktemp -d "$2/XXXXXX")
trap 'rm -rf "$work"' EXIT
sh "$scripts/stubs.sh" "$1" cuda | sed -E '/ cuInit\(/d; s/.* int ([A-Za-z0-9_]+).*/FUNCTION(\1)/' >"$work/functions.h"
"${CC:-cc}" -O2 -fPIC -I"$work" -c -o "$work/loader.o" "$scripts/loader.c"
"${AR:-ar}" rcs "$work/libcuda.a" "$work/loader.o"
mv "$work/libcuda.a" "$2"
