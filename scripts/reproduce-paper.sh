#!/usr/bin/env bash
# Makes the paper's data, trains its networks and writes the report.
# Usage: scripts/reproduce-paper.sh [FOLDER]     (default: runs/paper)
# Run it again and it goes on where it stopped.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=${1:-$root/runs/paper}
bin=$root/target/release

# Name, epochs and flags. Runs named short-* follow the paper's schedule shortened fivefold.
runs=(
  "pg 500 --variant pg"
  "pi 500 --variant pi --c-div 0.01"
  "pe 500 --variant pe"
  "coulomb 500 --variant pe --potential coulomb"
  "short-pg 100 --variant pg --halve-every 20"
  "short-pi-0.01 100 --variant pi --c-div 0.01 --halve-every 20"
  "short-pi-0.1 100 --variant pi --c-div 0.1 --halve-every 20"
  "short-pi-1 100 --variant pi --c-div 1 --halve-every 20"
  "short-pi-10 100 --variant pi --c-div 10 --halve-every 20"
)

if [ ! -x "$bin/train-fno" ]; then
  "$root/scripts/setup.sh" >/dev/null
  (cd "$root" && cargo build --release)
fi
mkdir -p "$work"
cd "$work"
"$bin/gen-data" --n 1250 --res 128 --out polycrystals.h5 --resume

left=0
for run in "${runs[@]}"; do
  read -r name epochs _ <<<"$run"
  finished=0
  [ ! -f "$name/metrics.csv" ] || finished=$(($(wc -l <"$name/metrics.csv") - 1))
  left=$((left + epochs - finished))
done
if [ "$left" -gt 0 ]; then
  echo "Timing two epochs ..." >&2
  seconds=$("$bin/train-fno" --variant pe --data polycrystals.h5 --out timing --epochs 2 --force 2>&1 |
    sed -n 's|^epoch 2/2:.*, \([0-9.]*\) s, .* left$|\1|p')
  rm -r timing
  minutes=$(awk -v seconds="$seconds" -v left="$left" 'BEGIN { printf "%.0f", seconds * left / 60 }')
  echo "$left epochs are left, at $seconds s each: about $minutes minutes. Ctrl-C loses a few seconds at most." >&2
fi

names=()
for run in "${runs[@]}"; do
  read -r name epochs flags <<<"$run"
  names+=("$name")
  # shellcheck disable=SC2086 # the flags are separate words
  "$bin/train-fno" $flags --epochs "$epochs" --data polycrystals.h5 --out "$name" --resume
done

"$bin/gen-data" --n 250 --res 128 --grain-size 1/6 --seed 1 --out fine-grains.h5 --resume
"$bin/eval-fno" "${names[@]}" --report report --force
"$bin/eval-fno" pg pi pe coulomb --data fine-grains.h5 --json >report/fine-grains.json
echo "The report is $PWD/report/index.html"
