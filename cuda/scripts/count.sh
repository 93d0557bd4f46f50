#!/usr/bin/env bash
# Usage: count.sh COMMIT TASK MODE BATCH STEPS [PRECISION]
# Prints what the last of so many training steps asks of the test driver. COMMIT is "." for the working tree. Any
# other commit's kernels and Go code run on the working tree's driver, so that both are counted alike.
set -euo pipefail
cd "$(dirname "$0")/../.."
commit=$1 task=$2 mode=$3 batch=$4 steps=$5 precision=${6:-float32}

if [[ $commit != . ]]; then
	other=${XDG_CACHE_HOME:-$HOME/.cache}/nntrain/count-$commit
	mkdir -p "$other/internal/device/cudnn"
	[[ -e $other/go.mod ]] || git archive "$commit" | tar -x -C "$other"
	cp -Rp cuda/cuda.mk cuda/scripts cuda/testdriver "$other/cuda"
	cp -p internal/device/cudnn/constants.h "$other/internal/device/cudnn"
	cd "$other"
fi
make -s testdriver >&2
driver=$PWD/bin/testdriver
ln -sf libcublas.so.12 "$driver/libcublas.so" # for commits that link to it
eval "$(make -s cuda-env)"
CGO_LDFLAGS="$CGO_LDFLAGS -L$driver" go build -buildvcs=false -tags nvidia -o bin/bench-counted ./bench

shape='{"Channels": 3, "Height": 32, "Width": 32}'
job=$(printf '{"Task": "%s", "Shape": %s, "Rows": %d, "Batch": %d, "Threads": 1, "Device": "cuda", "Mode": "%s", "Precision": "%s"}' \
	"$task" "$shape" $((batch * 100)) "$batch" "$mode" "$precision")

# The worker takes a step for each line, and then prints a number. The driver prints its counters at each wait.
seq "$steps" | LD_LIBRARY_PATH=$driver NNTRAIN_TESTDRIVER_REPORT=2 NNTRAIN_TESTDRIVER_TRAFFIC=1 bin/bench-counted worker "$job" 2>&1 |
	awk -v title="$commit, $task, $mode, batch $batch, $precision:" '
		/^test driver: calls/ { for (i = 3; i <= NF; i++) { split($i, pair, "="); now[pair[1]] = pair[2] }; next }
		/^[{0-9]/ { for (name in now) { step[name] = now[name] - before[name]; before[name] = now[name] }; next }
		{ print > "/dev/stderr" }
		END {
			printf "%s %d calls, %d launches, %d products, %d convolutions, %d replays, %.0f MB\n", title, step["calls"],
				step["launches"], step["products"], step["convolutions"], step["replays"], step["traffic_bytes"] / 1e6
		}'
