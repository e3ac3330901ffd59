#!/usr/bin/env bash
# Installs Open MPI from apt, unless it is there.
set -euo pipefail
if command -v mpirun >/dev/null && pkg-config --exists ompi 2>/dev/null; then exit; fi
command -v apt-get >/dev/null || { echo "install Open MPI, its headers and pkg-config: this script knows only apt" >&2; exit 1; }
as_root=$([ "$(id -u)" = 0 ] || echo sudo)
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends openmpi-bin libopenmpi-dev pkg-config gcc libc6-dev
