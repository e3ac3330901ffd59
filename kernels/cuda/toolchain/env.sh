#!/usr/bin/env bash
# Prepares a build with the tag gpu, and prints the settings that it needs:
#
#	eval "$(bash kernels/cuda/toolchain/env.sh)"
#
# gorgonia.org/cu needs CUDA 12's cuda.h. The headers and cuBLAS come from $CUDA_HOME or
# /usr/local/cuda, and whatever that lacks from NVIDIA's wheels.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "$0")/../../.."
. kernels/cuda/toolchain/common.sh

home=${CUDA_HOME:-/usr/local/cuda}
if grep -qs '^#define CUDA_VERSION 12' "$home/include/cuda.h" && [ -f "$home/include/cublas_v2.h" ]; then
	includes="-I$home/include"
	libraries=$home/lib64
elif grep -qs '^#define CUDA_VERSION 13' "$home/include/cuda.h" && [ -f "$home/include/cublas_v2.h" ]; then
	# The other headers of the two versions do not mix.
	runtime=$(wheel cuda-runtime 12.9.79)
	mkdir -p "$runtime/driver"
	[ -e "$runtime/driver/cuda.h" ] || ln -sf ../include/cuda.h "$runtime/driver/cuda.h"
	includes="-I$runtime/driver -I$home/include -I$home/include/cccl"
	libraries=$home/lib64
else
	runtime=$(wheel cuda-runtime 12.9.79)
	nvcc=$(nvcc_wheel)
	cccl=$(wheel cuda-cccl 12.9.27)
	cublas=$(wheel cublas 12.9.3.13)
	includes="-I$runtime/include -I$nvcc/include -I$cccl/include -I$cublas/include"
	libraries=$cublas/lib
fi

# loader NAME HEADER PREFIX ENTRY [flags] builds libNAME.a from loader.c, with
# every function that the header declares.
loader() {
	local name=$1 header=$2 prefix=$3 entry=$4
	shift 4
	echo "#include <$header>" | ${CC:-cc} -E -P $includes - |
		grep -oE "\b$prefix[A-Z][A-Za-z0-9_]* *\(" | tr -d ' (' | sort -u | grep -vx "$entry" |
		sed 's/.*/FORWARD(&)/' >"$work/$name.inc"
	${CC:-cc} -O2 -fPIC -Wall -c -DENTRY="$entry" -DFAILURE="curvopt_${name}_failure" -DSYMBOLS="\"$work/$name.inc\"" "$@" $toolchain/loader.c -o "$work/$name.o"
	ar rcs "$work/lib$name.a" "$work/$name.o"
}

# The folder's name changes with its sources, so that Go links afresh.
loaders="$cache/loaders-$({ echo "$includes"; cat $toolchain/loader.c $toolchain/env.sh; } | cksum | cut -d' ' -f1)"
if [ ! -d "$loaders" ]; then
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/build.XXXXXX")
	# 34 is CUDA_ERROR_STUB_LIBRARY, and 15 CUBLAS_STATUS_NOT_SUPPORTED.
	loader cuda cuda.h cu cuInit -DLIBRARIES='"libcuda.so.1"' -DMISSING=34 -DDEFER_FAILURE
	loader cublas cublas_v2.h cublas cublasCreate_v2 -DLIBRARIES='"libcublas.so.12","libcublas.so.13"' -DMISSING=15
	mv "$work" "$loaders"
fi

printf 'export CGO_ENABLED=1 CGO_CFLAGS=%q CGO_LDFLAGS=%q CUDA_INCLUDES=%q\n' \
	"-O2 -Wno-deprecated-declarations $includes" "-L$loaders -ldl -Wl,--enable-new-dtags,-rpath,$libraries" "$includes"
