# Finding a PyTorch, and the release of tch that goes with it. Sourced by setup.sh and bundle.sh.
# shellcheck shell=bash

DEFAULT_PYTORCH=2.15.0
# Each release of tch has C++ that is generated for one release of PyTorch. 2.8, 2.12 and 2.16 take that of the one before.
TCH_FOR_PYTORCH="2.7=0.20.0 2.8=0.20.0 2.9=0.22.0 2.10=0.23.0 2.11=0.24.0 2.12=0.24.0 2.13=0.26.0 2.15=0.27.0 2.16=0.27.0"

fail() {
  echo "error: $*" >&2
  exit 1
}

# tch_for VERSION: the release of tch, or nothing.
tch_for() {
  local pair
  for pair in $TCH_FOR_PYTORCH; do
    [ "${pair%=*}" != "$(cut -d. -f1,2 <<<"$1")" ] || echo "${pair#*=}"
  done
}

# require_usable VERSION WHENCE
require_usable() {
  [[ $1 =~ ^[0-9]+\.[0-9]+(\.[0-9]+)?$ ]] || fail "$2 '$1', which is no version; write one such as $DEFAULT_PYTORCH"
  [ -n "$(tch_for "$1")" ] ||
    fail "$2 PyTorch $1, for which Rust has no bindings. These work: $(sed 's/=[0-9.]*//g; s/ /, /g' <<<"$TCH_FOR_PYTORCH")." \
      "scripts/setup.sh --torch $DEFAULT_PYTORCH fetches one for this project alone"
}

# version_in FOLDER: the version of a libtorch or of pip's torch folder, from its headers; or nothing.
version_in() {
  local headers=("$1"/include/torch/{headeronly,csrc/api/include/torch}/version.h)
  { grep -hsE '^#define TORCH_VERSION_(MAJOR|MINOR|PATCH) ' "${headers[@]}" || true; } | cut -d' ' -f3 | paste -sd.
}

# first_of_version VERSION FOLDER...: the first folder with that version, where 2.11 stands for any 2.11.x.
first_of_version() {
  local folder
  for folder in "${@:2}"; do
    if [ -n "$folder" ] && [[ $(version_in "$folder"). == "$1".* ]]; then
      echo "$folder"
      return
    fi
  done
}

# The folder of python3's own PyTorch, or nothing. Importing it would take seconds.
pytorch_of_python3() {
  python3 -c '
import importlib.util, os
found = importlib.util.find_spec("torch")
print(os.path.dirname(found.origin) if found and found.origin else "")'
}

# lock_tch CHECKOUT VERSION: cargo allows one tch in a lock file, so another PyTorch changes Cargo.lock.
lock_tch() {
  local tch
  tch=$(tch_for "$2")
  grep -A1 -x 'name = "tch"' "$1/Cargo.lock" | grep -qx "version = \"$tch\"" && return
  echo "Changing Cargo.lock to tch $tch, which goes with PyTorch $2." >&2
  (cd "$1" && cargo update --quiet --package tch --precise "$tch") ||
    fail "cargo could not fetch tch $tch"
}
