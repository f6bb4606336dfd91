"""A segment that a worker holds. Only what sliding and telling retries need stays here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.cluster.tasks import ClusterExecutor, Remote
from fuimd.window.executors import Cancelled
from fuimd.window.segment import Baskets, Entries, Segment, new_batch

_NOTHING: Any = np.zeros(0)


class Outline(NamedTuple):
    """A segment without its entries."""

    baskets: Baskets
    fuzzy_items: NDArray[np.int32]
    starts: NDArray[np.int32]
    money: tuple[float, float]
    lines: int

    @classmethod
    def of(cls, segment: Segment) -> Self:
        baskets = segment.baskets._replace(total=_NOTHING, gross=_NOTHING, weight=_NOTHING)
        return cls(baskets, segment.fuzzy_items, segment.starts, segment.money, segment.lines)


@dataclass(frozen=True, eq=False, kw_only=True)
class RemoteSegment(Segment):
    outline: Outline
    source: Remote
    place: ClusterExecutor
    cut_from: tuple[Remote, NDArray[np.bool_]] | None = None
    """The segment that was sent, and which of its baskets these are."""

    @classmethod
    def outlined(
        cls, outline: Outline, source: Remote, executor: ClusterExecutor, batch: int | None = None
    ) -> Self:
        no_entries = Entries._make([_NOTHING] * len(Entries._fields))
        number = new_batch() if batch is None else batch
        return cls(*outline[:3], no_entries, number, outline=outline, source=source, place=executor)

    @property
    def executor(self) -> ClusterExecutor:
        return self.place

    @cached_property
    def money(self) -> tuple[float, float]:
        return self.outline.money

    @cached_property
    def lines(self) -> int:
        return self.outline.lines

    def future(self) -> Any:
        return self.source.future()

    def here(self, cancelled: Cancelled) -> Any:
        return self.source.here(cancelled)

    def select(self, keep: NDArray[np.bool_]) -> Self:
        # Cutting a piece from a piece would keep every piece before it on the worker.
        whole, mine = self.cut_from or (self.source, np.ones(len(self), np.bool_))
        chosen = mine.copy()
        chosen[mine] = keep
        piece = self.place.submit(Segment.select, whole, chosen)
        outline = self.place.submit(Outline.of, piece).result()
        return replace(self.outlined(outline, piece, self.place, self.batch), cut_from=(whole, chosen))


class RemoteStack(RemoteSegment):
    """A whole part that a worker has read, as one segment. It never slides, so only its size is here."""

    @classmethod
    def of_size(
        cls, size: tuple[int, int, tuple[float, float]], source: Remote, executor: ClusterExecutor
    ) -> Self:
        baskets, lines, money = size
        columns = Baskets._make([np.broadcast_to(np.int64(0), baskets)] * len(Baskets._fields))
        return cls.outlined(Outline(columns, _NOTHING, _NOTHING, money, lines), source, executor)
