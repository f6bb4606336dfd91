"""The dedup index, which tells retries in 24 to 48 bytes a basket. A dict takes over 100."""

import numpy as np
from numpy.typing import NDArray

from fuimd.engine.batch import Batch, Row, column
from fuimd.model.units import NO_TIME
from fuimd.window.compiled import kernel

_LEAST_RECENT, _MOST_RECENT = 64, 4096


class Dedup:
    """The position of each basket that a retry could repeat. A restart fills it from the changelog."""

    def __init__(self) -> None:
        self._tables: dict[str | None, _Table] = {}

    def position(self, row: Row) -> int | None:
        """Where the basket with this row's sale and time was put. It may have left the window since."""
        if (table := self._tables.get(row.key)) is None:
            return None
        found = table.recent.get(row.sale ^ row.time)
        return table.probe(row.sale ^ row.time) if found is None and row.time <= table.latest else found

    def add(self, row: Row) -> None:
        table = self._tables.get(row.key) or self._tables.setdefault(row.key, _Table())
        table.recent[row.sale ^ row.time] = row.position  # type: ignore[assignment]
        if row.time > table.latest:
            table.latest = row.time
        if len(table.recent) >= table.most_recent:
            table.put(column(list(table.recent)), column(list(table.recent.values())))
            table.recent.clear()

    def restore(self, key: str | None, batch: Batch, start: int) -> None:
        table, wanted = (
            self._tables.setdefault(key, _Table()),
            (batch.sales != 0) & (batch.positions >= start),
        )
        table.latest = int(batch.times.max(initial=table.latest))
        table.put((batch.sales ^ batch.times)[wanted], batch.positions[wanted])

    def expire(self, starts: dict[str | None, int]) -> None:
        """These are the starts of all windows that are left."""
        self._tables = {key: table for key, table in self._tables.items() if key in starts}
        for key, table in self._tables.items():
            table.start = starts[key]


class _Table:
    """A hash table in one array. Entries before `start` are left behind when it is rebuilt."""

    def __init__(self) -> None:
        self.recent: dict[int, int] = {}
        self.latest = self.start = NO_TIME
        self.most_recent, self._room = _LEAST_RECENT, 0
        self._slots = np.zeros((1, 2), np.int64)
        self._identities = self._slots[:, 0].data

    def probe(self, identity: int) -> int | None:
        identities = self._identities
        slot = identity % len(identities)
        while found := identities[slot]:
            if found == identity:
                return int(self._slots[slot, 1])
            slot = (slot + 1) % len(identities)
        return None

    def put(self, identities: NDArray[np.int64], positions: NDArray[np.int64]) -> None:
        if len(identities) >= self._room:
            kept = self._slots[(self._slots[:, 0] != 0) & (self._slots[:, 1] >= self.start)].T.copy()
            # This is the daemon's peak of memory where workers hold the window, so the old table goes first.
            del self._slots, self._identities
            count = kept.shape[1] + len(identities)
            self._slots, self._room = np.zeros((3 * count | 1, 2), np.int64), count + len(identities)
            self._identities = self._slots[:, 0].data
            self.most_recent = min(max(count // 4, _LEAST_RECENT), _MOST_RECENT)
            _insert(self._slots, kept[0], kept[1])
        self._room -= len(identities)
        _insert(self._slots, identities, positions)


@kernel
def _insert(slots: NDArray[np.int64], identities: NDArray[np.int64], positions: NDArray[np.int64]) -> None:
    """An identity of 0 marks a free slot, and there is always one."""
    for number, identity in enumerate(identities):
        slot = identity % len(slots)
        while slots[slot, 0] != 0 and slots[slot, 0] != identity:
            slot = (slot + 1) % len(slots)
        slots[slot, 0], slots[slot, 1] = identity, positions[number]


def warm_up_dedup() -> None:
    _Table().put(column([1]), column([0]))
