#!/usr/bin/env bash
# Fetches what the build needs, without root, and tells cargo about it in .cargo/config.toml.
# Usage: scripts/setup.sh [--solver-only | --cpu-only] [--torch VERSION] [PYTHON_PACKAGE...]
#
# Everything goes into one Python environment outside the checkout, in $EQUILIBRIUM_FNO_HOME
# (default: ~/.local/share/equilibrium-fno). The PyTorch is the first of: the version that --torch
# names, the folder in LIBTORCH, the one chosen before, that of python3, and a fetched 2.15.0.
# Prints the path of that environment's Python.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
environment=${EQUILIBRIUM_FNO_HOME:-${XDG_DATA_HOME:-$HOME/.local/share}/equilibrium-fno}/venv
config=$root/.cargo/config.toml
python=$environment/bin/python
marker="# Written by scripts/setup.sh."

# shellcheck source=scripts/pytorch.sh
. "$root/scripts/pytorch.sh"

wanted=--all
named=
while true; do
  case ${1:-} in
    --solver-only | --cpu-only) wanted=$1 ;;
    --torch)
      named=${2:-}
      require_usable "$named" "--torch names"
      shift
      ;;
    *) break ;;
  esac
  shift
done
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

site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("platlib"))')

earlier=
[ ! -f "$config" ] || earlier=$(sed -n "s/^LIBTORCH = '\(.*\)'$/\1/p" "$config")
[ -d "$earlier" ] || earlier=
if [ -n "$named" ]; then
  libtorch=$(first_of_version "$named" "${LIBTORCH:-}" "$earlier" "$(pytorch_of_python3)")
  [ -z "${LIBTORCH:-}" ] || [ "$libtorch" = "$LIBTORCH" ] ||
    fail "LIBTORCH holds no PyTorch $named; unset it, or leave out --torch"
else
  libtorch=${LIBTORCH:-$earlier}
  [ -n "$libtorch" ] || [ "$wanted" = --solver-only ] || libtorch=$(pytorch_of_python3)
fi

version=${named:-$DEFAULT_PYTORCH}
if [ -n "$libtorch" ]; then
  version=$(version_in "$libtorch")
  [ -n "$version" ] ||
    fail "$libtorch is no libtorch; LIBTORCH must be the folder that holds include/ and lib/"
  [ "$wanted" = --solver-only ] || require_usable "$version" "$libtorch holds"
fi

packages=(cmake "$@")
# cmake builds HDF5 with make, or else with ninja.
command -v make >/dev/null || packages+=(ninja)
fetches=false
if [ "$wanted" != --solver-only ] && { [ -z "$libtorch" ] || [ "$libtorch" -ef "$site/torch" ]; }; then
  fetches=true
  libtorch=$site/torch
fi
# Before 2.11, PyTorch's CPU library cannot be loaded without most of the CUDA packages.
if $fetches && [ "$wanted" = --cpu-only ] && [ "$(cut -d. -f2 <<<"$version")" -lt 11 ]; then
  fail "--cpu-only fetches PyTorch 2.11 or later; name one with --torch, or install a CPU build of $version for python3"
elif $fetches && [ "$wanted" = --cpu-only ]; then
  [ -d "$libtorch" ] || echo "Fetching PyTorch $version for the CPU (1.4 GB) into $environment ..." >&2
  "$python" -m pip install --quiet --no-deps "torch==$version" >&2
  # Even its CPU library is linked to these two.
  toolkit=$(sed -n 's/^Requires-Dist: cuda-toolkit\[.*\]\(==[0-9.]*\).*/\1/p' "$site"/torch-2*/METADATA)
  [ -z "$toolkit" ] || packages+=("cuda-toolkit[cudart,cupti]$toolkit")
elif $fetches; then
  [ -d "$site/nvidia/cudnn" ] || echo "Fetching PyTorch $version with CUDA (5 GB) into $environment ..." >&2
  packages+=("torch==$version")
fi
"$python" -m pip install --quiet --no-warn-conflicts "${packages[@]}" >&2
if [ -n "$libtorch" ]; then
  libtorch=$(cd "$libtorch" && pwd)
fi

if [ "$wanted" != --solver-only ]; then
  version=$(version_in "$libtorch")
  [ "$libtorch" = "$earlier" ] || echo "Using PyTorch $version in $libtorch." >&2
  lock_tch "$root" "$version"
  # The Python tests and benchmarks import the PyTorch of python3, if that is the one.
  if ! $fetches && [ "$libtorch" -ef "$(pytorch_of_python3)" ]; then
    dirname "$libtorch" >"$site/users-pytorch.pth"
  else
    rm -f "$site/users-pytorch.pth"
  fi
fi

mkdir -p "$root/.cargo"
{
  echo "$marker"
  echo "[env]"
  echo "CMAKE = '$environment/bin/cmake'"
  if [ -n "$libtorch" ]; then
    echo "LIBTORCH = '$libtorch'"
    # tch itself takes only the one patch release that it was made for.
    echo "LIBTORCH_BYPASS_VERSION_CHECK = '1'"
  fi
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
