"""What goes with an item: the goods that are in its baskets more often than their size would have it.

docs/together.md states the rule. It is the rule for lift, in one direction only.
"""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.model.errors import SettingsError
from fuimd.model.result import Goods, Partner
from fuimd.model.text import quoted, tidy
from fuimd.model.units import MICRO
from fuimd.together.chance import Bar, bands, weights_beside
from fuimd.together.counting import Spread
from fuimd.window.compiled import kernel, span
from fuimd.window.executors import by_executor
from fuimd.window.segment import Segment
from fuimd.window.snapshot import Snapshot

_LEAST_SURE = 3
"""Goods that meet in fewer baskets are never sure, and do not raise the bar for those that are."""
_CELLS_AT_ONCE = 1 << 20
_ITEMS_FOR_PAIRS = 1000
_CANDIDATES, _ITEMS_FOR_TYPOS = 8, 5000


class UnknownItemError(SettingsError):
    """No item, or more than one, goes by a name."""

    def __init__(self, problem: str, candidates: Sequence[Goods] = ()) -> None:
        self.candidates = candidates[:_CANDIDATES]
        more = f" and {len(candidates) - _CANDIDATES:,} more" if len(candidates) > _CANDIDATES else ""
        super().__init__(f"{problem} {'; '.join(map(str, self.candidates))}{more}".strip())


class _Lines(NamedTuple):
    """One segment by basket: basket b holds items[starts[b]:starts[b + 1]]."""

    starts: NDArray[np.int64]
    items: NDArray[np.int32]
    amounts: NDArray[np.float64]


class _Met(NamedTuple):
    """A row for each item that meets a given one."""

    items: NDArray[np.intp]
    baskets: NDArray[np.float64]
    expected: NDArray[np.float64]
    amounts: NDArray[np.float64]


class PartnerSearch:
    """It keeps only what never changes of a snapshot, so any thread may ask it while the window slides on."""

    def __init__(self, snapshot: Snapshot, names: Mapping[str, str], min_baskets: int | None) -> None:
        """Without `min_baskets`, partners need 3 baskets, or as many as the best of them has."""
        self.baskets = snapshot.baskets
        self._segments, self._width, self._items = snapshot.segments, snapshot.shapes.width, snapshot.names
        self._holders = snapshot.sums.item_baskets[: len(snapshot.names)]
        self._names, self._min_baskets = names, min_baskets

    def best_sellers(self) -> list[int]:
        """The ids of the items that are in enough baskets, commonest first."""
        return self._sold[: np.count_nonzero(self._holders >= self._least(self._holders))]

    def goods(self, number: int) -> Goods:
        item = self._items[number]
        return Goods(item, self._names.get(item) or item, int(self._holders[number]))

    def matching(self, search: str) -> list[Goods]:
        """The items whose id and name hold every word of a search: exact matches, and then the commonest."""
        words = tidy(search).casefold().split()
        sold = map(self.goods, self._sold)
        found = [
            each for each in sold if all(word in f"{each.item} {each.name}".casefold() for word in words)
        ]
        return sorted(
            found, key=lambda each: " ".join(words) not in (each.item.casefold(), each.name.casefold())
        )

    def find(self, text: str) -> int:
        """Return the item that has this id, or else the one with this name or id in any letter case."""
        text = tidy(text)
        found = self.matching(text)
        called = [each for each in found if each.item == text] or [
            each for each in found if text.casefold() in (each.item.casefold(), each.name.casefold())
        ]
        if len(called) == 1:
            return self._items.index(called[0].item)
        if called:
            raise UnknownItemError(
                f"{len(called)} items are called {quoted(text)}; give the id of one:", called
            )
        best = list(map(self.goods, self._sold[:_ITEMS_FOR_TYPOS]))
        spelt = {word.casefold(): each for each in reversed(best) for word in (each.item, each.name)}
        found = found or [
            spelt[each] for each in difflib.get_close_matches(text.casefold(), spelt, _CANDIDATES, 0.7)
        ]
        found = list(dict.fromkeys(found))
        nearest = "; the nearest is" if len(found) == 1 else "; the nearest are"
        hint = nearest if found else "; the best sellers are" if best else ""
        raise UnknownItemError(
            f"no item in these sales is called {quoted(text)}{hint}", found or best[:_CANDIDATES]
        )

    def partners(
        self, asked: Sequence[int], most: int | None = None
    ) -> Iterator[tuple[Goods, list[Partner]]]:
        """Each item with its partners, best first: all, or the `most` best that are sure and that are not."""
        place_of = self._places()
        for number, met in zip(asked, self._meetings(asked), strict=True):
            is_sure = _are_sure(met.baskets, met.expected)
            rows = np.flatnonzero(met.baskets >= self._least(met.baskets))
            # Rounded, and then by the best seller, so that the window's segments do not show in the order.
            shortfall = np.round(met.expected - met.baskets, 6)
            rows = rows[np.lexsort((place_of[met.items[rows]], shortfall[rows]))]
            if most:
                rows = rows[
                    np.where(is_sure[rows], is_sure[rows].cumsum(), (~is_sure[rows]).cumsum()) <= most
                ]
            columns = zip(*(each[rows].tolist() for each in (*met, is_sure)), strict=True)
            yield self.goods(number), [self._partner(number, *each) for each in columns]

    def likeliest_pairs(self, most: int) -> list[tuple[Goods, Partner]]:
        """The pairs of best sellers that chance explains least, each with its rarer item first."""
        asked = self._sold[:_ITEMS_FOR_PAIRS]
        place_of = np.minimum(self._places(), len(asked))
        baskets, expected, amounts = table = np.zeros((3, len(asked), len(asked) + 1))
        for place, met in enumerate(self._meetings(asked)):
            table[:, place, place_of[met.items]] = met[1:]
        rarer, commoner = np.nonzero(np.tril(baskets[:, :-1]))
        joint, usual = (
            baskets[rarer, commoner],
            np.maximum(expected[rarer, commoner], expected[commoner, rarer]),
        )
        is_sure, evidence = _are_sure(joint, usual), np.round(_surprise(joint, usual), 6)
        rows = np.flatnonzero(joint >= max(self._least(joint), 2))
        return [
            (
                self.goods(asked[rarer[row]]),
                self._partner(
                    asked[rarer[row]],
                    asked[commoner[row]],
                    joint[row],
                    usual[row],
                    amounts[rarer[row], commoner[row]],
                    is_sure[row],
                ),
            )
            for row in rows[np.argsort(-evidence[rows], kind="stable")][:most]
        ]

    def _least(self, baskets: NDArray[Any]) -> int:
        return self._min_baskets or min(_LEAST_SURE, int(baskets.max(initial=1)))

    @cached_property
    def _sold(self) -> list[int]:
        """The ids of the window's items, commonest first."""
        numbers = sorted(np.flatnonzero(self._holders).tolist(), key=self._items.__getitem__)
        return sorted(numbers, key=self._holders.tolist().__getitem__, reverse=True)

    def _places(self) -> NDArray[np.intp]:
        """Each item's place among those sold."""
        places = np.zeros(len(self._items), np.intp)
        places[self._sold] = range(len(self._sold))
        return places

    def _partner(
        self, beside: int, number: int, baskets: float, expected: float, amount: float, sure: bool
    ) -> Partner:
        item, name, _ = self.goods(number)
        attach_rate, lift = float(baskets / self._holders[beside]), round(float(baskets / expected), 3)
        return Partner(item, name, int(baskets), attach_rate, lift, float(amount) / MICRO + 0.0, bool(sure))

    def _meetings(self, asked: Sequence[int]) -> Iterator[_Met]:
        if not asked:
            return
        items = len(self._items)
        executors = [
            (executor, executor.submit(_by_basket, some, self._width))
            for executor, some in by_executor(self._segments).items()
        ]

        def at_each(function: Any, *arguments: Any) -> list[Any]:
            tasks = [executor.submit(function, lines, *arguments) for executor, lines in executors]
            return [task.result() for task in tasks]

        band_of = bands(max(at_each(_largest)))
        spreads = zip(*at_each(_spread, items, band_of), strict=True)
        baskets, held, room = (np.sum(each, axis=0) for each in spreads)
        step = max(1, _CELLS_AT_ONCE // items)
        for first in range(0, len(asked), step):
            some = np.array(asked[first : first + step])
            weights = weights_beside(Spread(held[some], room[some], np.zeros(0)), baskets)
            cells, sums = map(
                np.concatenate, zip(*at_each(_meet, some, weights, items, band_of), strict=True)
            )
            if len(executors) > 1:
                cells, places = np.unique(cells, return_inverse=True)
                sums = np.column_stack([np.bincount(places, column) for column in sums.T])
            edges = np.searchsorted(cells, np.arange(len(some) + 1) * items)
            for slot, weight in enumerate(weights):
                rows = slice(edges[slot], edges[slot + 1])
                others, (joint, overlap, amounts) = cells[rows] - slot * items, sums[rows].T
                # Chance is read from the baskets that lack the item, so those with both are taken off.
                yield _Met(others, joint, (held[others] + 0.5) @ weight - overlap, amounts)


def _surprise(baskets: NDArray[np.float64], expected: NDArray[np.float64]) -> NDArray[np.float64]:
    """The evidence against chance. It is negative for goods that meet less often than expected."""
    return np.copysign(baskets * np.log(baskets / expected) - baskets + expected, baskets - expected)


def _are_sure(baskets: NDArray[np.float64], expected: NDArray[np.float64]) -> NDArray[np.bool_]:
    is_tried = baskets >= _LEAST_SURE
    return is_tried & (_surprise(baskets, expected) > Bar.among(int(is_tried.sum()), 1).surprise)


def _by_basket(segments: Sequence[Segment], width: int) -> list[_Lines]:
    def lines_of(segment: Segment) -> _Lines:
        entries = segment.entries
        lines = np.flatnonzero(entries.leads.take(entries.value))
        lines = lines[np.argsort(entries.basket.take(lines), kind="stable")]
        return _Lines(
            np.searchsorted(entries.basket.take(lines), np.arange(len(segment) + 1)),
            np.repeat(segment.fuzzy_items // width, segment.list_lengths).take(lines),
            entries.amount.take(entries.value.take(lines)),
        )

    return list(map(lines_of, segments))


def _largest(segments: list[_Lines]) -> int:
    return max(int(np.diff(each.starts).max(initial=0)) for each in segments)


def _spread(segments: list[_Lines], items: int, band_of: NDArray[np.uint8]) -> tuple[NDArray[Any], ...]:
    """Count all baskets by band, and each item's baskets as a `Spread` does."""
    baskets = np.zeros(int(band_of[-1]) + 1, np.int64)
    held, room = np.zeros((2, items, len(baskets)), np.int32)
    for lines in segments:
        _add_spread(lines, band_of, baskets, held, room)
    return baskets, held, room


def _meet(
    segments: list[_Lines],
    asked: NDArray[np.intp],
    weights: NDArray[np.float64],
    items: int,
    band_of: NDArray[np.uint8],
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the cells (place in `asked` × items + item) that meet, and their baskets, weight and amount."""
    slot_of, sums = np.full(items, -1, np.int64), np.zeros((len(asked) * items, 3))
    slot_of[asked] = range(len(asked))
    for lines in segments:
        _add_meetings(lines, slot_of, weights, band_of, sums)
    cells = np.flatnonzero(sums[:, 0])
    return cells, sums[cells]


@kernel
def _add_spread(
    lines: _Lines,
    band_of: NDArray[np.uint8],
    baskets: NDArray[np.int64],
    held: NDArray[np.int32],
    room: NDArray[np.int32],
) -> None:
    for basket in range(len(lines.starts) - 1):
        size = lines.starts[basket + 1] - lines.starts[basket]
        baskets[band_of[size]] += 1
        for line in span(lines.starts[basket], lines.starts[basket + 1]):
            held[lines.items[line], band_of[size]] += 1
            room[lines.items[line], band_of[size - 1]] += 1


@kernel
def _add_meetings(
    lines: _Lines,
    slot_of: NDArray[np.int64],
    weights: NDArray[np.float64],
    band_of: NDArray[np.uint8],
    sums: NDArray[np.float64],
) -> None:
    for basket in range(len(lines.starts) - 1):
        start, end = lines.starts[basket], lines.starts[basket + 1]
        for line in span(start, end):
            slot = slot_of[lines.items[line]]
            if slot >= 0:
                weight = weights[slot, band_of[end - start]]
                for other in span(start, end):
                    if other != line:
                        cell = np.uint64(slot * len(slot_of) + lines.items[other])
                        sums[cell, 0] += 1
                        sums[cell, 1] += weight
                        sums[cell, 2] += lines.amounts[line] + lines.amounts[other]
