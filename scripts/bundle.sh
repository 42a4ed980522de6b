#!/usr/bin/env bash
# Packs the commands, the Python package and the program `check` for a machine that has PyTorch but no compiler.
# Usage: scripts/bundle.sh PYTORCH_VERSION FILE.tar.xz
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=scripts/pytorch.sh
. "$root/scripts/pytorch.sh"
[ $# = 2 ] && [[ $2 == *.tar.xz ]] || fail "usage: scripts/bundle.sh PYTORCH_VERSION FILE.tar.xz"
version=$1
require_usable "$version" "the first argument names"
[ -w "$(dirname "$2")" ] || fail "$(dirname "$2") is no folder that can be written; make it, or choose another"
command -v xz >/dev/null || fail "xz is missing; install it (xz-utils on Debian)"
archive=$(realpath "$2")
work=$root/target/bundle/$version
cd "$root"
python=$(scripts/setup.sh --solver-only)

# Linking needs only PyTorch itself, and none of its CUDA packages.
libtorch=$(first_of_version "$version" "${LIBTORCH:-}" "$(pytorch_of_python3)" "$work/pytorch/torch")
if [ -z "$libtorch" ]; then
  echo "Fetching PyTorch $version into $work ..." >&2
  "$python" -m pip install --quiet --no-deps --no-compile --upgrade --target "$work/pytorch" "torch==$version"
  libtorch=$work/pytorch/torch
fi

scripts/wheel.sh
# A copy of the sources, so that the checkout keeps its own tch and its own commands.
rm -rf "$work/source"
mkdir -p "$work/source/tests"
cp -a Cargo.toml Cargo.lock README.md crates data "$work/source"
cp -a tests/Cargo.toml tests/src "$work/source/tests"
lock_tch "$work/source" "$version"
(cd "$work/source" && LIBTORCH="$libtorch" LIBTORCH_BYPASS_VERSION_CHECK=1 \
  EQUILIBRIUM_FNO_RELOCATABLE=1 cargo build --release --target-dir "$work/target" --bin={train,eval,predict}-fno)

name=equilibrium-fno
folder=$work/$name
rm -rf "$folder"
mkdir -p "$folder"/{bin,libexec,data}
"$python" -m zipfile --extract target/wheels/*.whl "$folder/python"
cp scripts/bundle/*.py "$folder/libexec"
echo "$version" >"$folder/libexec/pytorch-version"
for command in {train,eval,predict}-fno; do
  strip -o "$folder/libexec/$command" "$work/target/release/$command"
done
for source in crates/*/src/bin/*; do
  ln -s ../libexec/launch.py "$folder/bin/$(basename "$source" .rs)"
done
ln -s libexec/launch.py "$folder/check"
cp -r data/example "$folder/data"
cp LICENSE-* "$folder"
tar --create --xz --owner 0 --group 0 --file "$archive.partial" --directory "$work" "$name"
mv "$archive.partial" "$archive"
echo "Wrote $archive ($(du -h "$archive" | cut -f1)). Unpack it where python3 has PyTorch $version, and run $name/check."
