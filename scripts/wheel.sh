#!/usr/bin/env bash
# Builds the Python package into target/wheels, and installs it in the environment of scripts/setup.sh.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$(scripts/setup.sh --solver-only 'maturin==1.*' numpy)
rm -rf target/wheels
"$python" -m maturin build --release --manifest-path crates/python/Cargo.toml --interpreter "$python"
"$python" -m pip install --quiet --force-reinstall --no-deps target/wheels/*.whl
