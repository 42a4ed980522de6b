"""Checks this bundle on a device, times it, and writes one JSON report, in at most 8 minutes."""

import argparse
import json
import os
import platform
import shutil
import signal
import sys
import tempfile
import time
import warnings
from pathlib import Path

from workbench import BUNDLE, CheckFailed, Findings, Workbench

# Of the 8 minutes, this leaves some for the report and for clearing up.
SECONDS = 460


def _time_is_up(*_: object) -> None:
    raise CheckFailed(f"the {SECONDS} s for all checks are over")


def _machine(device: str) -> Findings:
    import torch

    return {
        "device": torch.cuda.get_device_name(device) if device.startswith("cuda") else device,
        "cores": len(os.sched_getaffinity(0)),
        "pytorch": torch.__version__,
        "python": platform.python_version(),
        "system": platform.platform(),
    }


def _write(path: Path, report: Findings) -> None:
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(json.dumps(report, indent=2) + "\n")
    partial.replace(path)


def main() -> int:
    started = time.monotonic()
    parser = argparse.ArgumentParser(prog="check", description=__doc__)
    parser.add_argument("--device", default="cuda", help="cuda (the default), cuda:N or cpu")
    parser.add_argument("--out", type=Path, default=Path("check.json"), help="the report")
    arguments = parser.parse_args()
    # These take seconds to import, which --help need not wait for.
    import correctness
    import speed

    try:
        report: Findings = {"passed": False, "machine": _machine(arguments.device), "failures": []}
    except (AssertionError, RuntimeError) as error:
        sys.exit(f"error: PyTorch cannot use {arguments.device} ({error}); try --device cpu")
    try:
        _write(arguments.out, report)
    except OSError as error:
        sys.exit(f"error: cannot write {arguments.out} ({error.strerror}); choose another --out")
    # The checks' own samples may lie a little beyond the few that their models learned from.
    warnings.filterwarnings("ignore", ".*outside the training range")
    signal.signal(signal.SIGALRM, _time_is_up)
    checks = (correctness.networks, correctness.resuming, correctness.twins)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(BUNDLE / "data/example/one-percent.yaml", folder)
        bench = Workbench(Path(folder), arguments.device)
        for part in (*checks, speed.paper, speed.projection):
            name = part.__name__
            print(f"{time.monotonic() - started:4.0f} s  {name}", file=sys.stderr, flush=True)
            try:
                signal.alarm(max(1, int(SECONDS + started - time.monotonic())))
                report[name] = part(bench)
            except Exception as error:  # One part's failure must not cost the others' findings.
                report["failures"].append(f"{name}: {error}")
            finally:
                signal.alarm(0)
            if part in checks:
                missed = [key for key, held in report.get(name, {}).items() if not held["passed"]]
                report["failures"] += [f"{name}: {key} is beyond its limit" for key in missed]
            _write(arguments.out, report)
    report |= {"passed": not report["failures"], "seconds": time.monotonic() - started}
    _write(arguments.out, report)
    for failure in report["failures"]:
        print(f"error: {failure}", file=sys.stderr)
    print(f"{'passed' if report['passed'] else 'FAILED'}; the report is {arguments.out}")
    return 0 if report["passed"] else 1
