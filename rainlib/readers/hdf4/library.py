"""The calls into the HDF4 library. Nothing is closed: the decoder that made them ends after one file."""

from typing import Any

import numpy as np
from pyhdf import HDF, SD, VS, V
from pyhdf.error import HDF4Error

MAX_DEPTH = 3  # of Vgroups; both products keep their arrays two deep


class Library:
    """Datasets and Vdatas, by their paths."""

    def __init__(self, path: str) -> None:
        self._datasets, self._file = SD.SD(path), HDF.HDF(path)
        self._tables, self._groups = VS.VS(self._file), V.V(self._file)
        self._arrays: dict[str, Any] = {}

    def text(self, attribute: str) -> str:
        try:
            return str(self._datasets.attr(self._datasets.attr(attribute).index()).get()).strip("\0 \n")
        except HDF4Error:
            return ""

    def add_datasets(self) -> list[str]:
        for index in range(self._datasets.info()[0]):
            self._add_dataset("", index)
        return list(self._arrays)

    def add_group(self, group: str) -> list[str]:
        try:
            reference = self._groups.find(group)
        except HDF4Error:
            return []
        self._walk("", reference, set())
        return list(self._arrays)

    def shape(self, path: str) -> tuple[int, ...]:
        array = self._arrays[path]
        if isinstance(array, VS.VD):
            records, width = array.inquire()[0], sum(field[2] for field in array.fieldinfo())
            return (records,) if width == 1 else (records, width)
        return tuple(np.atleast_1d(array.info()[2]).tolist())

    def read(self, path: str) -> np.ndarray:
        array = self._arrays[path]
        return np.reshape(array[:] if isinstance(array, VS.VD) else array.get(), self.shape(path))

    def number(self, path: str, attribute: str, default: float) -> float:
        return float(self._arrays[path].attributes().get(attribute, default))

    def _walk(self, parent: str, reference: int, seen: set[int]) -> None:
        seen.add(reference)
        group = self._groups.attach(reference)
        path = f"{parent}{group._name}/"
        for tag, member in group.tagrefs():
            if tag == HDF.HC.DFTAG_NDG:
                self._add_dataset(path, self._datasets.reftoindex(member))
            elif tag == HDF.HC.DFTAG_VH:
                table = self._tables.attach(member)
                self._arrays[path + table._name] = table
            elif tag == HDF.HC.DFTAG_VG and member not in seen and path.count("/") < MAX_DEPTH:
                self._walk(path, member, seen)

    def _add_dataset(self, parent: str, index: int) -> None:
        dataset = self._datasets.select(index)
        self._arrays.setdefault(parent + dataset.info()[0], dataset)
