#!/usr/bin/env bash
# Installs the peers, and times our commands beside them. Use an otherwise idle machine.
# Usage: scripts/benchmark.sh [NAME...]     (docs/benchmarks.md lists the names)
set -euo pipefail
cd "$(dirname "$0")/.."
python=$(scripts/setup.sh --requirement scripts/benchmark/requirements.txt)
cargo build --release
scripts/wheel.sh --this-system
# The peers get the BLAS kernels that are best for this processor.
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE
exec "$python" scripts/benchmark/main.py "$@"
