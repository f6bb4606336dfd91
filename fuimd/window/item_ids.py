"""Item names interned to small ids, which are recycled when an item leaves."""

from itertools import repeat

import numpy as np
from numpy.typing import NDArray


class ItemIds:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.ids: dict[str, int] = {}
        self._free: list[int] = []
        self._holders = np.zeros(0, np.int32)

    def intern(self, names: list[str]) -> NDArray[np.int32]:
        """Return the ids of distinct names. Each must then be held or swept."""
        ids = np.fromiter(map(self.ids.get, names, repeat(-1)), np.int32, len(names))
        unknown = np.flatnonzero(ids < 0)
        if unknown.size:
            new_names = [names[index] for index in unknown.tolist()]
            new_ids = [self._free.pop() for _ in range(min(len(self._free), len(new_names)))]
            for new_id, name in zip(new_ids, new_names, strict=False):
                self.names[new_id] = name
            first_appended = len(self.names)
            self.names += new_names[len(new_ids) :]
            new_ids += range(first_appended, len(self.names))
            self.ids.update(zip(new_names, new_ids, strict=True))
            ids[unknown] = new_ids
            self._holders = grown(self._holders, len(self.names))
        return ids

    def hold(self, ids: NDArray[np.int32], entries: NDArray[np.int32]) -> None:
        """Count entries that refer to the ids, or with negative numbers uncount them."""
        np.add.at(self._holders, ids, entries)

    def sweep(self, ids: NDArray[np.int32]) -> None:
        """Free those of the ids that no entry refers to."""
        for unused in set(ids[self._holders[ids] == 0].tolist()):
            del self.ids[self.names[unused]]
            self.names[unused] = ""
            self._free.append(unused)


def grown(array: NDArray[np.generic], size: int) -> np.ndarray:
    """Return the array, or a copy padded with zeros, with at least `size` rows."""
    if size <= len(array):
        return array
    larger = np.zeros(size + size // 4, array.dtype)
    larger[: len(array)] = array
    return larger
