#!/usr/bin/env bash
# Fetches what the build needs, without root, and tells cargo about it in .cargo/config.toml.
# Usage: scripts/setup.sh [--solver-only | --cpu-only] [PYTHON_PACKAGE...]
#
# Everything goes into one Python environment outside the checkout, in $EQUILIBRIUM_FNO_HOME
# (default: ~/.local/share/equilibrium-fno). Set LIBTORCH to use a libtorch 2.15 of your own.
# Prints the path of that environment's Python.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
environment=${EQUILIBRIUM_FNO_HOME:-${XDG_DATA_HOME:-$HOME/.local/share}/equilibrium-fno}/venv
config=$root/.cargo/config.toml
python=$environment/bin/python
marker="# Written by scripts/setup.sh."

fail() {
  echo "error: $*" >&2
  exit 1
}

wanted=--all
case ${1:-} in
  --solver-only | --cpu-only)
    wanted=$1
    shift
    ;;
esac
command -v cargo >/dev/null || fail "cargo is missing; install Rust from https://rustup.rs"
command -v "${CXX:-c++}" >/dev/null || fail "there is no C++ compiler; install g++, or set CXX"
command -v python3 >/dev/null || fail "python3 is missing; install Python 3.10 or later"
if [ -f "$config" ] && ! grep -qxF "$marker" "$config"; then
  fail "$config is your own; move its settings to ~/.cargo/config.toml and remove it"
fi

if ! "$python" -m pip --version >/dev/null 2>&1; then
  # Debian's Python cannot put pip into an environment, but the user's pip can.
  python3 -m venv --clear "$environment" >/dev/null 2>&1 ||
    { python3 -m venv --clear --without-pip "$environment" && python3 -m pip --python "$python" install pip >&2; } ||
    fail "Python cannot make an environment; install its venv module (python3-venv on Debian) or pip"
fi
environment=$(cd "$environment" && pwd)

# A libtorch chosen earlier stays chosen.
libtorch=${LIBTORCH:-}
if [ -z "$libtorch" ] && [ -f "$config" ]; then
  libtorch=$(sed -n "s/^LIBTORCH = '\(.*\)'$/\1/p" "$config")
  [ -d "$libtorch" ] || libtorch=
fi

packages=(cmake "$@")
# cmake builds HDF5 with make, or else with ninja.
command -v make >/dev/null || packages+=(ninja)
site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
fetches=false
if [ "$wanted" != --solver-only ] && { [ -z "$libtorch" ] || [ "$libtorch" -ef "$site/torch" ]; }; then
  fetches=true
  libtorch=$site/torch
fi
if $fetches && [ "$wanted" = --cpu-only ]; then
  [ -d "$libtorch" ] || echo "Fetching libtorch 2.15.0 for the CPU (1.4 GB) into $environment ..." >&2
  "$python" -m pip install --quiet --no-deps torch==2.15.0 >&2
  # Even its CPU library is linked to these two.
  toolkit=$(sed -n 's/^Requires-Dist: cuda-toolkit\[.*\]\(==[0-9.]*\).*/\1/p' "$site"/torch-2.15.0*/METADATA)
  [ -z "$toolkit" ] || packages+=("cuda-toolkit[cudart,cupti]$toolkit")
elif $fetches; then
  [ -d "$site/nvidia/cudnn" ] || echo "Fetching libtorch 2.15.0 with CUDA (5 GB) into $environment ..." >&2
  packages+=(torch==2.15.0)
fi
"$python" -m pip install --quiet --no-warn-conflicts "${packages[@]}" >&2
if [ -n "$libtorch" ]; then
  [ -f "$libtorch/include/torch/csrc/api/include/torch/torch.h" ] ||
    fail "$libtorch is no libtorch; LIBTORCH must be the folder that holds include/ and lib/"
  libtorch=$(cd "$libtorch" && pwd)
fi

mkdir -p "$root/.cargo"
{
  echo "$marker"
  echo "[env]"
  echo "CMAKE = '$environment/bin/cmake'"
  [ -z "$libtorch" ] || echo "LIBTORCH = '$libtorch'"
  if [ "$libtorch" -ef "$site/torch" ] && [ ! -d "$site/nvidia/cudnn" ]; then
    echo "EQUILIBRIUM_FNO_CPU_ONLY = '1'"
  fi
  if ! command -v make >/dev/null; then
    echo "CMAKE_GENERATOR = 'Ninja'"
    echo "PATH = { value = '$environment/bin:$PATH', force = true }"
  fi
} >"$config.partial"
mv "$config.partial" "$config"
echo "$python"
