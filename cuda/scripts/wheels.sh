#!/bin/sh
# Usage: wheels.sh DIR
# Fetches NVIDIA's wheels and lays them out in DIR like a CUDA toolkit. DIR appears only when it is complete.
set -eu
root=$1
scripts=$(dirname "$0")

echo "Fetching NVIDIA's CUDA 12 wheels (about 650 MB, once) into $root"
mkdir -p "$(dirname "$root")"
work=$(mktemp -d "$root.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
"${PYTHON:-python3}" -m pip install --quiet --disable-pip-version-check --no-deps --no-compile --only-binary :all: \
	--target "$work/wheels" --requirement "$scripts/wheels.txt"

kit=$work/toolkit
mkdir -p "$kit/bin" "$kit/include/nv" "$kit/lib64"
rm -f "$work"/wheels/nvidia/*/include/__init__.py
cp -R "$work"/wheels/nvidia/*/include/* "$kit/include"
cp "$scripts/target.h" "$kit/include/nv/target"
mv "$work"/wheels/nvidia/*/lib/*.so* "$kit/lib64"
mv "$work/wheels/nvidia/cuda_nvcc/bin/ptxas" "$work/wheels/nvidia/cu13/bin/nvdisasm" "$kit/bin"

mv -T "$kit" "$root" || test -f "$root/include/cuda.h" # another make may have been quicker
