"""Which PyTorch scripts/setup.sh takes, on folders that have nothing but a version."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def setup(root, tmp_path):
    """Runs the script in a checkout of its own, with a cargo that only notes its arguments."""
    shutil.copytree(root / "scripts", tmp_path / "scripts")
    shutil.copy(root / "Cargo.lock", tmp_path)
    for name, line in [
        ("tools/cargo", f'echo "$@" >{tmp_path}/cargo-was-asked'),
        ("home/venv/bin/python", f'[ "$1" = -m ] || echo {tmp_path}/home/venv'),
        ("tools/python3", f'PYTHONPATH={tmp_path}/site exec {sys.executable} -S "$@"'),
    ]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)

    def run(*arguments, **variables):
        own = {"PATH": f"{tmp_path}/tools:{os.environ['PATH']}", "HOME": str(tmp_path)}
        own |= {"EQUILIBRIUM_FNO_HOME": str(tmp_path / "home"), **variables}
        words = [tmp_path / "scripts/setup.sh", *arguments]
        return subprocess.run(words, env=own, capture_output=True, text=True)

    return run


def pytorch(folder: Path, version: str) -> str:
    numbers = version.split(".")
    place = "headeronly" if int(numbers[1]) >= 10 else "csrc/api/include/torch"
    header = folder / "include/torch" / place / "version.h"
    header.parent.mkdir(parents=True)
    parts = zip(("MAJOR", "MINOR", "PATCH"), numbers, strict=True)
    header.write_text("".join(f"#define TORCH_VERSION_{part} {n}\n" for part, n in parts))
    (folder / "__init__.py").touch()
    return str(folder)


@pytest.mark.parametrize(("version", "tch"), [("2.7.1", "0.20.0"), ("2.11.0", "0.24.0")])
@pytest.mark.parametrize("is_named", [False, True])
def test_the_users_pytorch_is_taken_with_its_tch(setup, tmp_path, version, tch, is_named):
    folder = pytorch(tmp_path / ("own" if is_named else "site/torch"), version)
    done = setup(**({"LIBTORCH": folder} if is_named else {}))
    assert done.returncode == 0 and f"Using PyTorch {version}" in done.stderr, done.stderr
    assert f"LIBTORCH = '{folder}'" in (tmp_path / ".cargo/config.toml").read_text()
    assert f"--package tch --precise {tch}" in (tmp_path / "cargo-was-asked").read_text()


@pytest.mark.parametrize("version", ["2.6.0", "2.14.1", "3.11.0"])
def test_a_version_without_bindings_is_refused_with_those_that_work(setup, tmp_path, version):
    pytorch(tmp_path / "site/torch", version)
    for done in (setup(), setup("--torch", version)):
        assert done.returncode == 1 and f"PyTorch {version}" in done.stderr
        assert "2.11, " in done.stderr and "--torch 2.15.0" in done.stderr
    assert not (tmp_path / ".cargo").exists()
    assert setup("--solver-only").returncode == 0
