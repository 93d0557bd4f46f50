#!/bin/sh
# Usage: unit.sh PTX SOURCE...
# Prints a C++ file that compiles CUDA sources for the host, and registers each kernel that their PTX names.
set -eu
ptx=$1
shift
echo '#include "dialect.h"'
echo 'namespace {' # GCC pads only private variables, and the padding is what bounds a shared array
printf '#include "%s"\n' "$@"
echo '}'
sed -nE 's/.*\.entry +([A-Za-z0-9_]+).*/TESTDRIVER_KERNEL(\1)/p' "$ptx"
