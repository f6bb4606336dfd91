"""A table of baskets that workers read and hold, and its way to a snapshot. Nothing per basket comes here."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import getitem
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.cluster.connection import Cluster
from fuimd.cluster.remote_segment import RemoteStack
from fuimd.cluster.tasks import ClusterExecutor, ClusterTask, Stack
from fuimd.files.combine import FileMetadata
from fuimd.model.basket import BasketTable, TextColumn
from fuimd.model.errors import FuimdError
from fuimd.model.membership import Membership
from fuimd.model.units import NO_TIME
from fuimd.window.fuzzify import Shapes
from fuimd.window.item_ids import ItemIds
from fuimd.window.segment import Baskets
from fuimd.window.sliding import segments_of
from fuimd.window.snapshot import Snapshot
from fuimd.window.sums import sums_of

Progress = Callable[[int, int], None]
"""Is told how many steps are done, and how many there are."""
_BYTES_PER_TEXT = 70
PART_LINES = 5_000_000
"""A search takes several times its part's memory. Fewer parts give fewer candidates."""


class ReadHereError(FuimdError):
    """The workers cannot read the sales as a local run would."""


class SharedFile(NamedTuple):
    name: str
    path: str
    size: int
    changed: int

    @classmethod
    def of(cls, name: str, path: str | None = None) -> Self:
        path = path or os.path.abspath(name)
        status = os.stat(path)
        return cls(name, path, status.st_size, int(status.st_mtime))

    def checked_path(self) -> str:
        """Check on a worker that it sees the same file. When a worker is lost, the file is read again."""
        if not os.access(self.path, os.R_OK):
            raise ReadHereError(f"a worker cannot see {self.path}")
        if self.of(self.name, self.path) != self:
            raise ReadHereError(f"{self.path} has changed, or a worker has another file of that name")
        return self.path


@dataclass
class Batch:
    """Tables on a worker, by name."""

    tables: dict[str, BasketTable]

    def __sizeof__(self) -> int:
        """Estimate the size, by which Dask places and spills a batch."""
        return sum(
            20 * len(each.amounts) + 24 * len(each) + _BYTES_PER_TEXT * len((each.ids or each.items).values)
            for each in self.tables.values()
        )


@dataclass
class Steps:
    """Runs the tasks of one reading, and tells how far it has come."""

    cluster: Cluster
    show: Progress
    total: int = 0
    _done: int = field(default=0, init=False)

    def task(self, function: Callable[..., Any], *arguments: Any) -> ClusterTask:
        return ClusterTask(self.cluster, function, *arguments)

    def results(self, tasks: list[ClusterTask]) -> Iterator[Any]:
        """Yield the results in order. The list is emptied meanwhile, so that the workers free each."""
        tasks.reverse()
        while tasks:
            yield tasks.pop().result()
            self._done += 1
            self.show(self._done, self.total)

    def dealt(
        self, function: Callable[..., Any], hands: list[ClusterTask], count: int, *arguments: Any
    ) -> list[ClusterTask]:
        """Shuffle: each of `hands` gives `count` pieces, and task n gets the n-th piece of every hand."""
        tasks = []
        for number in range(count):
            pieces = tuple(self.task(getitem, hand, number) for hand in hands)
            tasks.append(self.task(function, pieces, number, *arguments))
            release(pieces)
        release(hands)
        return tasks


def release(tasks: Sequence[ClusterTask]) -> None:
    for task in tasks:
        task.release()


def runs_of(sizes: Sequence[int], most: float) -> Iterator[slice]:
    """Cut the sizes into runs that come to `most` at most. A larger size is a run by itself."""
    first = total = 0
    for number, size in enumerate(sizes):
        if number > first and total + size > most:
            yield slice(first, number)
            first, total = number, 0
        total += size
    yield slice(first, len(sizes))


class _Piece(NamedTuple):
    batch: ClusterTask
    ids: NDArray[np.int32]
    lines: int


class _Figures(NamedTuple):
    baskets: int
    sold: Counter[str]
    money: tuple[float, float]
    times: list[int]
    left_out: Counter[str]
    worth_left_out: dict[str, float]


@dataclass(kw_only=True)
class HeldTable(BasketTable):
    """Stands for the workers' tables. Here are only the totals, the items, and the first and last time."""

    steps: Steps
    pieces: list[_Piece] = field(default_factory=list)
    baskets: int = 0
    sold: Counter[str] = field(default_factory=Counter)
    gain: float = 0.0
    loss: float = 0.0

    @classmethod
    def of(
        cls, steps: Steps, batches: list[ClusterTask], metadata: FileMetadata, *, counted: bool = False
    ) -> Self:
        """Sum up batches of one table each. With `counted`, the metadata has their left-out lines already."""
        items, times, nothing = ItemIds(), [], np.zeros(0)
        column = TextColumn(np.zeros(0, np.int32), items.names)
        table = cls(np.zeros(1, np.int64), column, nothing, nothing, steps=steps)
        results = steps.results([steps.task(_figures, each) for each in batches])
        for figures, batch in zip(results, batches, strict=True):
            if figures.baskets:
                table.pieces.append(_Piece(batch, items.intern(list(figures.sold)), figures.sold.total()))
            table.baskets += figures.baskets
            table.sold.update(figures.sold)
            table.gain, table.loss = table.gain + figures.money[0], table.loss + figures.money[1]
            times += figures.times
            if not counted:
                metadata.leave_out(figures.left_out, figures.worth_left_out)
        table.times = np.array(times, np.int64)
        metadata.describe(table)
        return table

    def __len__(self) -> int:
        return self.baskets

    def lines_by_item(self) -> Counter[str]:
        return self.sold

    def money(self) -> tuple[float, float]:
        return self.gain, self.loss

    def snapshot(self, membership: Membership) -> Snapshot:
        """Have the workers turn their tables into segments. It frees the tables, so call it only once."""
        cluster, shapes, names = self.steps.cluster, Shapes(membership), self.items.values
        shared, stacks = self.steps.task(Shapes, membership), []
        for pieces in self._parts():
            each = tuple(self.steps.task(_fuzzify, piece.batch, piece.ids, shared) for piece in pieces)
            stacks.append(ClusterTask(cluster, Stack, each, prefer=cluster.next_worker()))
            release([*each, *(piece.batch for piece in pieces)])
        sizes = [self.steps.task(_size, each) for each in stacks]
        segments = tuple(
            RemoteStack.of_size(size.result(), stack, ClusterExecutor(cluster))
            for size, stack in zip(sizes, stacks, strict=True)
        )
        total, gross = (float(sum(int(each.money[side]) for each in segments)) for side in (0, 1))
        return Snapshot(
            segments, (), sums_of(segments, len(names), shapes.width), names, shapes, total, gross
        )

    def _parts(self) -> list[list[_Piece]]:
        """Group the pieces into parts of like size, equally many for each of the workers' threads."""
        slots = self.steps.cluster.slots() or 1
        count = min(len(self.pieces), slots * -(-self.sold.total() // (slots * PART_LINES)))
        parts: list[list[_Piece]] = [[] for _ in range(count)]
        lines = np.zeros(count, np.int64)
        for piece in sorted(self.pieces, key=lambda each: -each.lines):
            parts[least := int(lines.argmin())].append(piece)
            lines[least] += piece.lines
        return parts


def metadata_of(steps: Steps, batches: list[ClusterTask]) -> FileMetadata:
    """Gather the batches' metadata. This raises the first file's fault, as a local run does."""
    metadata = FileMetadata()
    for each in steps.results([steps.task(_metadata, batch) for batch in batches]):
        metadata.add(each)
    return metadata


def _metadata(batch: Batch) -> FileMetadata:
    return FileMetadata.of(batch.tables)


def _figures(batch: Batch) -> _Figures:
    (table,) = batch.tables.values()
    times: Any = [] if table.times is None else table.times[table.times != NO_TIME]
    span = [int(times.min()), int(times.max())] if len(times) else []
    return _Figures(
        len(table), table.lines_by_item(), table.money(), span, table.left_out, table.worth_left_out
    )


def _fuzzify(batch: Batch, ids: NDArray[np.int32], shapes: Shapes) -> Stack:
    (table,) = batch.tables.values()
    return Stack(segments_of(table, Baskets.placed(*np.zeros((3, len(table)), np.int64)), ids, shapes))


def _size(stack: Stack) -> tuple[int, int, tuple[float, float]]:
    total, gross = (float(sum(int(each.money[side]) for each in stack)) for side in (0, 1))
    return sum(map(len, stack)), sum(each.lines for each in stack), (total, gross)
