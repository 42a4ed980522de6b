"""A scratch folder in which the checks run the bundle's commands on one device."""

import json
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BUNDLE = Path(__file__).resolve().parents[1]
# Random cells of aluminium that slip in a random direction.
SLIP = "--materials aluminium --load one-percent.yaml --random-direction"

Findings = dict[str, Any]


class CheckFailed(Exception):
    """A command failed, or the time is up."""


@dataclass
class Finished:
    """What one command printed, and how long it took."""

    output: str
    log: str
    seconds: float


@dataclass
class Workbench:
    """Where commands run, and on which device."""

    folder: Path
    device: str

    def run(self, line: str) -> Finished:
        """Runs a command line that is split at spaces."""
        name, *arguments = line.split()
        started = time.perf_counter()
        done = subprocess.run(
            [BUNDLE / "bin" / name, *arguments], cwd=self.folder, capture_output=True, text=True
        )
        if done.returncode != 0:
            raise CheckFailed(f"{line} ended with {done.returncode}: {done.stderr[-1000:]}")
        return Finished(done.stdout, done.stderr, time.perf_counter() - started)

    def on_device(self, line: str) -> Finished:
        """The same for a command that runs a network."""
        return self.run(f"{line} --device {self.device}")

    def evaluate(self, line: str) -> list[Findings]:
        """What eval-fno prints for these arguments."""
        return json.loads(self.on_device(f"eval-fno {line} --json").output)
