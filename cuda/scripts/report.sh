#!/bin/sh
# Usage: report.sh NNTRAIN BENCH [FLAG...]
# Writes nntrain-gpu-report.md, with the flags given to the benchmark. A part that fails is reported too, and makes
# the exit status 1.
set -u
nntrain=$1 bench=$2 report=nntrain-gpu-report.md status=0
shift 2

part() {
	echo "$1" >&2
	printf '\n## %s\n\n```text\n' "$1"
	shift
	"$@" 2>&1 || { echo "FAILED with status $?" && status=1; }
	echo '```'
}

gpus() { nvidia-smi --query-gpu=name,driver_version,memory.total,compute_cap --format=csv || true; }

{
	echo "# $("$nntrain" --version)"
	part GPUs gpus
	for precision in default bfloat16; do
		part "Beside PyTorch, precision $precision" "$bench" -device cuda -precision $precision -measures train,eval "$@"
	done
	part "L-BFGS beside SGD" "$bench" -device cuda -measures lbfgs "$@"
	part Self-test "$nntrain" selftest
} >$report
echo "Wrote $report" >&2
exit $status
