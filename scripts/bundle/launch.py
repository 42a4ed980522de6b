#!/usr/bin/env python3
"""Starts the bundle's program that this file is linked as, with the PyTorch of this Python."""

import importlib.metadata
import importlib.util
import os
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parent / "python")]
sys.dont_write_bytecode = True


def libtorch() -> Path:
    """The folder of PyTorch's libraries. Another release than the bundle's would not link."""
    wanted = (HERE / "pytorch-version").read_text().strip()
    found = importlib.util.find_spec("torch")
    if found is None or found.origin is None:
        sys.exit(f"error: {sys.executable} has no PyTorch; put one with {wanted} first on PATH")
    version = importlib.metadata.version("torch").split("+")[0]
    if version.split(".")[:2] != wanted.split(".")[:2]:
        sys.exit(
            f"error: this bundle is for PyTorch {wanted}, and {sys.executable} has {version}; "
            f"put one with {wanted} first on PATH, or make a bundle for {version}"
        )
    return Path(found.origin).parent / "lib"


def main(name: str) -> int:
    if name.endswith("-fno"):
        folders = [str(libtorch()), *filter(None, [os.environ.get("LD_LIBRARY_PATH")])]
        environment = os.environ | {"LD_LIBRARY_PATH": ":".join(folders)}
        os.execve(HERE / name, [name, *sys.argv[1:]], environment)
    if name == "check":
        libtorch()
        return importlib.import_module("check").main()
    commands = importlib.import_module("equilibrium_fno._commands")
    return getattr(commands, name.replace("-", "_"))()


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[0]).name))
