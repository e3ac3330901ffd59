#!/usr/bin/env bash
# The GPU's part of make bench, which needs a build of its own:
#
#	bench/gpu.sh PATTERN -python INTERPRETER [-rehearse] [other flags of go test]
#
# It does nothing unless PATTERN, as go test -bench reads it, chooses that part.
set -euo pipefail
cd "$(dirname "$0")/.."

name=BenchmarkPeersGPU
pattern=${1:?needs a pattern, such as .}
shift
top=${pattern%%/*}
[[ $name =~ $top ]] || exit 0

rehearse=
for flag in "$@"; do
	[ "$flag" != -rehearse ] || rehearse=1
done
if [ -z "$rehearse" ] && ! nvidia-smi -L >/dev/null 2>&1; then
	echo "the GPU part is skipped: nvidia-smi -L finds no GPU"
	exit
fi

settings=$(kernels/cuda/toolchain/env.sh)
eval "$settings"
if [ -n "$rehearse" ]; then
	simulator=$(kernels/cuda/internal/cudasim/build.sh)
	export LD_LIBRARY_PATH=$simulator${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
fi
go test -tags gpu ./bench -timeout 0 -bench "^$name\$${pattern#"$top"}" -benchtime 1x "$@"
