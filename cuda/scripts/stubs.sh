#!/bin/sh
# Usage: stubs.sh INCLUDE_DIR cuda|cublas
# Prints C source in which every function of NVIDIA's header is a weak symbol that answers "not supported".
set -eu
case $2 in
cuda) header=cuda.h type=CUresult status=801 ;;
cublas) header=cublas_v2.h type=cublasStatus_t status=15 ;;
esac
declarations=$(echo "#include <$header>" | "${CC:-cc}" -E -P -I"$1" -x c -)
echo "$declarations" | tr '\n' ' ' | grep -oE "$type +cu[A-Za-z0-9_]+ *\\(" | sort -u |
	sed -E "s/$type +([A-Za-z0-9_]+).*/__attribute__((weak)) int \\1(void) { return $status; }/"
