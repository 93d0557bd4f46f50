#!/usr/bin/env bash
# Usage: test-binary.sh NNTRAIN TEST_DRIVER PYTHON_ENVIRONMENT
# Runs one CUDA binary on machines that have more and more of NVIDIA's libraries. The environment has PyTorch's.
set -euo pipefail
binary=$(realpath "$1") driver=$(realpath "$2") python=$3
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

fail() { echo "FAIL: $*" >&2 && exit 1; }

# expect STATUS PATTERN [VARIABLE=VALUE...] COMMAND...
expect() {
	local want=$1 pattern=$2 status=0 output
	shift 2
	output=$(env -i HOME="$work" "$@" 2>&1) || status=$?
	[[ $status == "$want" && $output =~ $pattern ]] || fail "$* gave status $status, want $want and /$pattern/:"$'\n'"$output"
}

# machine NAME LIBRARY... makes a folder with some of the test driver's libraries.
machine() { mkdir "$1" && for library in "${@:2}"; do cp "$driver/lib$library".so.*[0-9] "$1"; done; }

needed=$(readelf -d "$binary" | awk '/NEEDED|PATH/ && !/ld-linux/ { print $NF }')
[[ $needed == '[libc.so.6]' ]] || fail "the binary needs $needed"
if PATH=$PATH:/sbin ldconfig -p | grep -qE 'libcu(da|blas|dnn)\.' || [[ -d /usr/local/cuda ]]; then
	echo "The library search is not tested: this machine has NVIDIA's libraries on its path."
	exit
fi

printf 'model: lenet\ndata: {name: mnist-sample, limit: 8, test_limit: 8}\nbatch: 8\nsteps: 2\n' >config.yaml
train=("$binary" train config.yaml)
expect 0 'using the CPU: no NVIDIA driver' "${train[@]}"
expect 2 'driver: no NVIDIA driver.*cuda is not available' "$binary" selftest

machine driver cuda
machine blas cuda cublas
machine all cuda cublas cudnn
expect 0 'using the CPU: .*cuBLAS 12 is not.*pip install' LD_LIBRARY_PATH="$work/driver" "${train[@]}"
expect 0 'convolutions run without cuDNN' LD_LIBRARY_PATH="$work/blas" "${train[@]}" --set device=cuda
mkdir toolkit && mv all toolkit/lib64
expect 0 'convolutions=[1-9]' LD_LIBRARY_PATH="$work/driver" CUDA_HOME="$work/toolkit" NNTRAIN_TESTDRIVER_REPORT=1 "${train[@]}"

# The real cuBLAS 13 and cuDNN 9 load, if the driver is new enough for them.
real=(LD_LIBRARY_PATH="$work/driver" VIRTUAL_ENV="$python" NNTRAIN_TESTDRIVER_VERSION=13000)
expect 2 'cuBLAS: 13\..*cuDNN: 9\..*finds no GPU' "${real[@]}" NNTRAIN_TESTDRIVER_DEVICES=0 "$binary" selftest
expect 2 'needs cuBLAS 12' "${real[@]}" NNTRAIN_TESTDRIVER_CAPABILITY=70 "$binary" selftest
expect 2 'cuBLAS 12 is not.*is for CUDA 13' "${real[@]}" NNTRAIN_TESTDRIVER_VERSION=12080 "$binary" selftest
echo "ok: $1 finds the libraries, and does without them"
