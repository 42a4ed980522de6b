"""Our files against independent readers and writers: h5py, VTK, DAMASK's package and PyTorch."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a scratch folder. With `refused`, it must fail with those words."""
    monkeypatch.chdir(tmp_path)

    def run(line, *paths, refused=None):
        name, *arguments = line.split()
        words = [ROOT / "target/release" / name, *arguments, *paths]
        gpus = {key: value for key, value in os.environ.items() if key.startswith("CUDA_")}
        result = subprocess.run(words, capture_output=True, text=True, env=gpus, check=False)
        assert result.returncode == (1 if refused else 0), result.stderr
        assert (refused or "") in result.stderr
        return result.stdout + result.stderr

    return run


def forbid_skip(report):
    """`scripts/test.sh --all` installs all that these tests need."""
    if report.skipped and "EQUILIBRIUM_FNO_NO_SKIPS" in os.environ:
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return forbid_skip((yield))
