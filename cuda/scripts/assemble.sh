#!/bin/sh
# Usage: assemble.sh PTXAS FILE
# Assembles PTX for every supported architecture. A warning fails it, and a register spill is one.
set -eu
printf '%s\n' sm_70 sm_72 sm_75 sm_80 sm_86 sm_87 sm_89 sm_90 |
	xargs -P "$(nproc)" -I ARCH "$1" --gpu-name ARCH --warn-on-spills --warning-as-error --output-file /dev/null "$2"
echo "$2 assembles for sm_70 to sm_90 without spills"
