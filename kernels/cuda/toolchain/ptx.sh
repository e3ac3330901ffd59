#!/usr/bin/env bash
# Writes kernels/cuda/kernels.ptx. With --current it instead fails if that file is not what
# the sources compile to, and with --check also if ptxas refuses it, spills registers,
# or gives the kernel sweep more than 40.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "$0")/../../.."
. kernels/cuda/toolchain/common.sh

ptx=kernels/cuda/kernels.ptx
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The first NVRTC of CUDA 12 writes PTX 8.0, which every driver that can run
# cuBLAS 12 accepts.
nvrtc=$(wheel cuda-nvrtc 12.0.76)
${CC:-cc} -Wall -I"$nvrtc/include" $toolchain/compile_ptx.c "$nvrtc/lib/libnvrtc.so.12" -o "$work/compile"
LD_LIBRARY_PATH="$nvrtc/lib" "$work/compile" kernels.cu -Ikernels/cuda/src --std=c++17 --gpu-architecture=compute_70 >"$work/ptx"

if [ $# = 0 ]; then
	cp "$work/ptx" $ptx
	exit
fi
cmp -s "$work/ptx" $ptx || { echo "$ptx is stale: run make ptx" >&2; exit 1; }
[ "$1" = --check ] || exit 0
ptxas=$(nvcc_wheel)/bin/ptxas
chmod +x "$ptxas"
printf '%s\n' 70 75 80 86 89 90 100 120 |
	xargs -P "$(nproc)" -I{} sh -c '"$1" --gpu-name sm_{} --verbose --warn-on-spills --warning-as-error "$2" -o "$3/{}.cubin" 2>"$3/{}.log" ||
		{ cat "$3/{}.log" >&2; exit 1; }' sh "$ptxas" $ptx "$work"
most=$(awk '/Compiling entry/ { sweep = /.sweep./ } sweep && $4 == "Used" { print $5 }' "$work"/*.log | sort -n | tail -1)
[ "$most" -le 40 ] || { echo "the kernel sweep takes $most registers" >&2; exit 1; }
loads=$(sed -n '/\.entry sweep(/,/^}/p' $ptx | grep -c 'ld\.\(global\.\)\?v4\.f32') || { echo "the kernel sweep has no 128-bit load" >&2; exit 1; }
echo "the PTX is current, and assembles with no spills for sm_70 to sm_120; sweep has at most $most registers, and 128-bit loads ($loads)"
