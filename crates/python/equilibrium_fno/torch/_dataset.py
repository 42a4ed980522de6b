"""A data file as a dataset."""

import os
from typing import Any

import torch
from torch import Tensor

from .. import _native
from .._arguments import Path


class Dataset(torch.utils.data.Dataset):
    """Each item is a dict of one sample's arrays, under their names in the file.

    A model takes a batch of them as it is: `model(**batch)`. Fields are float32 unless `dtype`
    says otherwise; F_mean stays float64, since small strains would be lost beside its ones.
    """

    def __init__(self, path: Path, dtype: torch.dtype = torch.float32) -> None:
        self.path, self.dtype = os.path.abspath(path), dtype
        self._files: dict[int, _native.DataFile] = {}
        file = self._file()
        self.size, self.derivative, self._samples = file.size, file.derivative, file.samples

    def _file(self) -> _native.DataFile:
        # Each worker of a DataLoader opens the file for itself.
        if os.getpid() not in self._files:
            self._files[os.getpid()] = _native.DataFile(self.path)
        return self._files[os.getpid()]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_files": {}}

    def __len__(self) -> int:
        return self._samples

    def __getitem__(self, index: int) -> dict[str, Tensor]:
        index = range(self._samples)[index]
        arrays = self._file().read(index, index + 1)
        sample = {name: torch.from_numpy(array)[0] for name, array in arrays.items()}
        return {
            name: value.to(self.dtype) if value.is_floating_point() and name != "F_mean" else value
            for name, value in sample.items()
        }
