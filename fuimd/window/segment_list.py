"""The segments of one stretch of a window, and what came and went between two snapshots."""

from collections.abc import Callable, Sequence
from itertools import count

import numpy as np
from numpy.typing import NDArray

from fuimd.window.executors import LOCAL
from fuimd.window.segment import MAX_BASKETS, Baskets, Segment

_JOIN_UP_TO = 2048
"""Past this, joining and later splitting cost more than one more segment does."""

Choice = Callable[[Baskets], NDArray[np.bool_]]
"""Marks some of a segment's baskets."""


Changes = tuple[list[Segment], list[Segment]]
"""The segments that came, and those that went."""
_new_version = count(1).__next__


class _Frozen(tuple[Segment, ...]):
    """A list's segments at one moment, which may know their changes since the version before."""

    version = follows = 0
    changes: Changes


def changes(before: Sequence[Segment], now: Sequence[Segment]) -> Changes:
    """Where the list has not noted its changes, a segment that was joined or split both went and came."""
    if isinstance(before, _Frozen) and isinstance(now, _Frozen) and now.follows == before.version:
        return now.changes
    old, new = set(before), set(now)
    return [each for each in now if each not in old], [each for each in before if each not in new]


class SegmentList:
    def __init__(self) -> None:
        self.segments: list[Segment] = []
        self._version = self._changed_baskets = 0
        self._changes: Changes | None = None

    def __len__(self) -> int:
        return sum(map(len, self.segments))

    def time_span(self) -> tuple[int | None, int | None]:
        times = [time for segment in self.segments for time in segment.time_span]
        return min(times, default=None), max(times, default=None)

    def frozen(self) -> tuple[Segment, ...]:
        frozen = _Frozen(self.segments)
        if self._changes:
            frozen.follows, frozen.changes = self._version, self._changes
        frozen.version = self._version = _new_version()
        # A small window is searched whole, and there may be thousands of them.
        self._changes, self._changed_baskets = ([], []) if len(self) >= 4 * _JOIN_UP_TO else None, 0
        return frozen

    def _note(self, came: Sequence[Segment] = (), went: Sequence[Segment] = ()) -> None:
        if self._changes:
            self._changes[0].extend(came)
            self._changes[1].extend(went)
            self._changed_baskets += sum(map(len, (*came, *went)))
            if self._changed_baskets > 2 * MAX_BASKETS:  # Then joins and splits add little to the changes.
                self._changes = None

    def add(self, segment: Segment) -> None:
        self._note(came=[segment])
        # Joining neighbours of like size keeps the segments few, and copies a basket log n times.
        segments = self.segments
        while (
            segments
            and len(segments[-1]) <= min(2 * len(segment), _JOIN_UP_TO - len(segment))
            and segments[-1].executor is segment.executor is LOCAL
        ):
            segment = segments.pop().join(segment)
        segments.append(segment)

    def take_before(self, position: int) -> list[Segment]:
        """Remove and return the baskets before a position."""
        taken, kept = [], []
        for segment in self.segments:
            least, greatest = segment.span
            if greatest < position:
                taken.append(segment)
            elif least >= position:
                kept.append(segment)
            else:
                before = segment.baskets.position < position
                taken.append(segment.select(before))
                kept.append(segment.select(~before))
        self.segments = kept
        self._note(went=taken)
        return taken

    def take_out(self, choose: Choice) -> list[Segment]:
        """Remove and return the chosen baskets."""
        taken, kept = [], []
        for segment in self.segments:
            if (named := choose(segment.baskets)).any():
                taken.append(segment.select(named))
                kept += [] if named.all() else [segment.select(~named)]
            else:
                kept.append(segment)
        self.segments = kept
        self._note(went=taken)
        return taken

    def between(self, start: int, end: int) -> list[Segment]:
        """The baskets from one position up to another. They stay in the list."""
        found = []
        for segment in self.segments:
            least, greatest = segment.span
            if start <= least and greatest < end:
                found.append(segment)
            elif least < end and start <= greatest:
                inside = (start <= segment.baskets.position) & (segment.baskets.position < end)
                found += [segment.select(inside)] if inside.any() else []
        return found
