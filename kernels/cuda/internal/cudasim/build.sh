#!/usr/bin/env bash
# Builds the simulated driver with g++, and prints the folder to put first in
# LD_LIBRARY_PATH. It needs CUDA_INCLUDES from kernels/cuda/toolchain/env.sh.
set -euo pipefail
shopt -s inherit_errexit nullglob
cd "$(dirname "$0")/../../../.."
. kernels/cuda/toolchain/common.sh

sim=kernels/cuda/internal/cudasim
modules=(kernels/cuda/kernels.ptx $sim/testdata/*.ptx)
flags=(-std=c++17 -march=native -fPIC -fcf-protection=none -fno-semantic-interposition -fno-strict-aliasing -fwrapv -ffp-contract=off -fno-math-errno -fmax-errors=5)
parts=2

# The library uses every instruction that this processor has, so those are in the checksum.
checksum() {
	{
		g++ -march=native -dM -E -x c++ /dev/null | sort
		cat "${modules[@]}" $sim/{ptx,translate}/*.go $sim/native/* $sim/build.sh
	} | cksum | cut -d' ' -f1
}

# The kernels are huge functions, on which -O2 would take too long.
compile_part() {
	for module in "$work"/*.cpp; do
		g++ "${flags[@]}" -O1 -fno-exceptions -fvisibility=hidden -w -I$sim/native -DPARTS=$parts -DPART="$1" -c "$module" -o "$module.$1.o"
	done
}

compile_driver() {
	for source in $sim/native/*.cpp; do
		g++ "${flags[@]}" -O3 -Wall ${CUDA_INCLUDES//-I/-isystem } -c "$source" -o "$work/${source##*/}.o"
	done
}

dir="$cache/sim-$(checksum)"
if [ ! -d "$dir" ]; then
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/build.XXXXXX")
	trap 'wait; rm -rf "$work"' EXIT
	go build -buildvcs=false -o "$work/translate" ./$sim/translate
	for module in "${modules[@]}"; do
		"$work/translate" "$module" >"$work/${module##*/}.cpp"
	done
	compile_driver &
	compilers=($!)
	for ((part = 0; part < parts; part++)); do
		compile_part $part &
		compilers+=($!)
	done
	for compiler in "${compilers[@]}"; do wait "$compiler"; done
	mkdir "$work/lib"
	g++ -shared -Wl,-Bsymbolic,--no-undefined "$work"/*.o -o "$work/lib/libcuda.so.1"
	ln -s libcuda.so.1 "$work/lib/libcublas.so.12"
	# Another build of the same sources may have finished first.
	mv -T "$work/lib" "$dir" 2>/dev/null || [ -d "$dir" ]
fi
echo "$dir"
