"""Joins the messages of one store and id into a basket, for feeds that send each line alone."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush
from math import inf

import msgspec

from fuimd.messages.builder import Netting
from fuimd.model.basket import Basket, Line
from fuimd.model.errors import BadMessageError
from fuimd.model.units import HOUR

CHANGES_WITHIN = HOUR
"""Without a revision, a known line id that comes later than this is on a new receipt of the same number."""


class Slot(msgspec.Struct, array_like=True, gc=False):
    """What the latest message on one line id said."""

    lines: list[Line]
    revision: int | float | None
    time: int


class Assembly(msgspec.Struct, array_like=True, gc=False):
    """The lines of one basket so far. This is a stored format."""

    sale: int
    store: str | None
    id: str
    group: str | None
    first: int
    last: int
    place: tuple[int, int]
    """The partition and offset of its first message."""
    closes: int = 0
    """The event time after which it closes."""
    cancelled: bool = False
    closed_as: int | None = None
    """The time of the basket that it last gave."""
    numbered: dict[str, Slot] = {}
    unnumbered: list[Line] = []
    closings: int = 0

    def size(self) -> int:
        return len(self.numbered) + len(self.unnumbered)

    def lines(self) -> list[Line]:
        return [line for slot in self.numbered.values() for line in slot.lines] + self.unnumbered

    def close(self) -> None:
        self.closings += 1
        if self.closed_as is None:
            self.closed_as = self.last

    def basket(self, netting: Netting) -> Basket:
        """Net the lines into a basket, dated by its last line. A change after it closed keeps the date."""
        basket = netting.basket([] if self.cancelled else self.lines())
        basket.id, basket.store, basket.group = self.id, self.store, self.group
        basket.time = self.last if self.closed_as is None else self.closed_as
        return basket

    def take(self, fragment: Basket) -> bool:
        """Take in a message's lines. Return false if nothing changed, as for a retry."""
        lines = fragment.lines or []
        if fragment.cancelled and not lines:
            changed, self.cancelled = not self.cancelled, True
            return changed
        by_id: dict[str | None, list[Line]] = {}
        for line in lines:
            by_id.setdefault(line.id, []).append(line)
        changed = False
        for line_id, given in by_id.items():
            if line_id is None:
                self.unnumbered += given
                changed = True
                continue
            kept = [] if fragment.cancelled else [each for each in given if each.item]
            slot = Slot(kept, fragment.revision, fragment.time)
            if _supersedes(slot, self.numbered.get(line_id)):
                self.numbered[line_id] = slot
                changed = True
        return changed


def _supersedes(new: Slot, old: Slot | None) -> bool:
    if old is None:
        return True
    if new.revision is not None and old.revision is not None:
        return (new.revision, not new.lines) > (old.revision, not old.lines)
    return new.time >= old.time and new.lines != old.lines


pack = msgspec.msgpack.Encoder().encode
unpack = msgspec.msgpack.Decoder(Assembly).decode


class Assembler:
    """A basket closes once event time is `gap` past its last line.

    `recall` gives a copy of a sale's last closed basket, so that its retries are told and its changes reopen
    it. A line dated over `gap` after it starts another basket, since tills use their numbers again.
    """

    def __init__(self, gap: int, max_lines: int, recall: Callable[[int], Assembly | None]) -> None:
        self._gap, self._max_lines, self._recall = gap, max_lines, recall
        self._open: dict[int, Assembly] = {}
        self._closing: list[tuple[int, int, tuple[int, int], int]] = []
        self._complete: deque[Assembly] = deque()

    def __iter__(self) -> Iterator[Assembly]:
        return iter([*self._complete, *self._open.values()])

    def basket_of(self, fragment: Basket) -> Assembly | None:
        """The basket that a message would join or change."""
        assembly = self._open.get(sale := fragment.sale()) or self._recall(sale)
        return assembly if assembly and self._belongs(fragment, assembly) else None

    def add(
        self, fragment: Basket, clock: int, place: tuple[int, int] = (0, 0), now: int | None = None
    ) -> bool:
        """Return false for a retry. A till that is behind `clock`, the event time, gets the whole gap."""
        if (assembly := self.basket_of(fragment)) is None:
            names = fragment.sale(), fragment.store, fragment.id or "", fragment.group
            assembly = Assembly(*names, first=fragment.time, last=fragment.time, place=place)
        new_lines = sum(each.id not in assembly.numbered for each in fragment.lines or ())
        if assembly.size() + new_lines > self._max_lines:
            raise BadMessageError("too_large", f"its basket would be past --max-lines {self._max_lines}")
        if not assembly.take(fragment):
            return False
        if fragment.time <= assembly.last + self._gap:
            assembly.last = max(assembly.last, fragment.time)
        assembly.first = min(assembly.first, fragment.time)
        assembly.group = assembly.group or fragment.group
        assembly.closes = max(min(assembly.last, now or assembly.last), clock) + self._gap
        self._put(assembly)
        return True

    def close_next(self, clock: float) -> Assembly | None:
        """The next basket that is complete by this event time."""
        if self._complete:
            return self._complete.popleft()
        while self._closing and self._closing[0][0] < clock:
            closes, last, _, sale = heappop(self._closing)
            if (assembly := self._open.get(sale)) and (assembly.closes, assembly.last) == (closes, last):
                return self._open.pop(sale)
        return None

    def cut_short(self, is_needed: Callable[[Assembly], bool]) -> None:
        """Make these baskets complete now. A further line will reopen them."""
        for assembly in sorted(filter(is_needed, self._open.values()), key=_order):
            self._complete.append(self._open.pop(assembly.sale))

    def restore(self, still_open: Iterable[Assembly]) -> None:
        for assembly in sorted(still_open, key=_order):
            self._put(assembly)

    def _put(self, assembly: Assembly) -> None:
        if (earlier := self._open.get(assembly.sale, assembly)) is not assembly:
            self._complete.append(earlier)
        self._open[assembly.sale] = assembly
        heappush(self._closing, (assembly.closes, *_order(assembly)))

    def _belongs(self, fragment: Basket, assembly: Assembly) -> bool:
        if fragment.cancelled or fragment.revision is not None:
            return True
        if fragment.time <= assembly.last + self._gap:
            return fragment.time >= assembly.first - self._gap - CHANGES_WITHIN
        lines = fragment.lines or ()
        are_known = all(line.id in assembly.numbered for line in lines)
        are_voids = all(line.quantity <= 0 for line in lines)
        return (are_known or are_voids) and fragment.time <= assembly.last + CHANGES_WITHIN


def _order(assembly: Assembly) -> tuple[int, tuple[int, int], int]:
    return assembly.last, assembly.place, assembly.sale


def assembled(
    fragments: Iterable[Basket], gap: int, max_lines: int, netting: Netting
) -> tuple[list[Basket], int]:
    """The baskets of a whole file, and how many of its lines were retries."""
    assembler, repeated = Assembler(gap, max_lines, lambda sale: None), 0
    for fragment in sorted(fragments, key=lambda each: each.time):
        if not assembler.add(fragment, fragment.time):
            repeated += len(fragment.lines or ())
    closed = sorted(iter(lambda: assembler.close_next(inf), None), key=lambda each: each.last)
    return [each.basket(netting) for each in closed], repeated
