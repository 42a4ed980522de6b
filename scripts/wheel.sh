#!/usr/bin/env bash
# Builds the Python package into target/wheels, and installs it in the environment of scripts/setup.sh.
# Usage: scripts/wheel.sh [--this-system]
#
# The wheel is manylinux_2_28, for which zig compiles and links against the glibc of RHEL 8. With
# --this-system it needs this system's glibc instead, and shares its build with cargo's.
set -euo pipefail
cd "$(dirname "$0")/.."
case ${1:-} in
  "") tools=('ziglang==0.14.*') flags=(--zig --compatibility manylinux_2_28) ;;
  --this-system) tools=() flags=() ;;
  *) echo "usage: scripts/wheel.sh [--this-system]" >&2 && exit 2 ;;
esac
python=$(scripts/setup.sh --solver-only 'maturin==1.*' numpy "${tools[@]}")
rm -rf target/wheels
CARGO_ZIGBUILD_PYTHON_PATH=$python "$python" -m maturin build --release "${flags[@]}" \
  --manifest-path crates/python/Cargo.toml --interpreter "$python"
"$python" -m pip install --quiet --force-reinstall --no-deps target/wheels/*.whl
