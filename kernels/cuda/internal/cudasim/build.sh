#!/usr/bin/env bash
# Builds the simulated driver with g++, and prints the folder to put first in
# LD_LIBRARY_PATH. It needs CUDA_INCLUDES from kernels/cuda/toolchain/env.sh.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "$0")/../../../.."
. kernels/cuda/toolchain/common.sh

native=kernels/cuda/internal/cudasim/native
# The library uses every instruction that this processor has, so those are in the checksum.
dir="$cache/sim-$({ g++ -march=native -dM -E -x c++ /dev/null | sort; cat $native/* kernels/cuda/src/* kernels/cuda/internal/cudasim/build.sh; } | cksum | cut -d' ' -f1)"
if [ ! -d "$dir" ]; then
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/build.XXXXXX")
	flags=(-std=c++17 -O2 -march=native -fPIC -Wall -Wno-unknown-pragmas -U_FORTIFY_SOURCE -fcf-protection=none -fno-semantic-interposition -ffp-contract=off)
	# This makes the compiler call threads.cpp before each of the kernels' accesses.
	g++ "${flags[@]}" -Ikernels/cuda/src -fno-strict-aliasing -fsanitize=kernel-address --param asan-instrumentation-with-call-threshold=0 \
		--param asan-stack=0 --param asan-globals=0 -c $native/kernels.cpp -o "$work/kernels.o"
	g++ "${flags[@]}" ${CUDA_INCLUDES//-I/-isystem } -O3 -c $native/cublas.cpp -o "$work/cublas.o"
	g++ "${flags[@]}" ${CUDA_INCLUDES//-I/-isystem } -shared -Wl,-Bsymbolic "$work"/*.o $native/{memory,pinned,threads,driver}.cpp -o "$work/libcuda.so.1"
	ln -s libcuda.so.1 "$work/libcublas.so.12"
	mv "$work" "$dir"
fi
echo "$dir"
