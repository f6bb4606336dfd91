"""The two counts behind lift. Both add across sets of baskets.

A bundle here is a row of item numbers, in rising order, so its rarest item comes first.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fuimd.together.index import Index, Rows
from fuimd.window.compiled import Records, helper, kernel, prefetch, records, span

Bundles = NDArray[np.uint32]
_MET = np.dtype([("weight", np.float64), ("bound", np.float32), ("baskets", np.int32)])
_COMPANIONS_AT_ONCE = 1 << 17
_AHEAD = 8
_MOST_COUNTED = 2**31 - 1


class Spread(NamedTuple):
    """Each bundle's baskets, by band."""

    held: NDArray[np.int32]
    """By the band of their size."""
    room: NDArray[np.int32]
    """By the band of the number of their other items."""
    gain: NDArray[np.float64]
    """Its positive amounts in them, where asked for: a bound on its utility."""

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


class Companions(NamedTuple):
    """A row for each item that meets a bundle, with sums over the baskets that hold both."""

    bundle: NDArray[np.int32]
    item: NDArray[np.uint32]
    baskets: NDArray[np.int32]
    weight: NDArray[np.float64]
    bound: NDArray[np.float64]

    @classmethod
    def empty(cls, size: int) -> Self:
        kinds = (np.int32, np.uint32, np.int32, np.float64, np.float64)
        return cls._make(np.empty(size, kind) for kind in kinds)

    @classmethod
    def with_room_for(cls, items: int) -> Self:
        """For one piece, which holds all the companions of one bundle at least."""
        return cls.empty(items + _COMPANIONS_AT_ONCE)


def spread(index: Index, bundles: Bundles, band_of: NDArray[np.uint8], *, with_gain: bool) -> Spread:
    shape = len(bundles), int(band_of[-1]) + 1
    found = Spread(np.zeros(shape, np.int32), np.zeros(shape, np.int32), np.zeros(len(bundles)))
    add_spread(index, 1, np.ascontiguousarray(bundles), band_of, with_gain, room_for_holders(index), found)
    return found


def companions(
    index: Index, bundles: Bundles, weights: NDArray[np.float64], band_of: NDArray[np.uint8], least: int
) -> Iterator[Companions]:
    """The items that meet each bundle in `least` baskets or more, in pieces that the next one overwrites.

    A basket weighs weights[bundle, its band].
    A single item meets only commoner ones, so each pair comes once.
    """
    items, done = len(index.starts) - 1, 0
    found, holders = Companions.with_room_for(items), room_for_holders(index)
    met, touched = records(items, _MET), np.empty(items + 1, np.uint32)
    bundles, weights = np.ascontiguousarray(bundles), np.ascontiguousarray(weights)
    while done < len(bundles):
        met.view(np.uint8)[:] = 0
        done, count = _meet(index, bundles, done, weights, band_of, least, (holders, met, touched), found)
        yield Companions._make(column[:count] for column in found)


def room_for_holders(index: Index) -> NDArray[np.uint32]:
    return np.empty(len(index.rows.sizes) + 1 + 2 * _AHEAD, np.uint32)


@helper
def list_holders(index: Index, bundle: Bundles, room: NDArray[np.uint32]) -> int:
    """List the baskets that hold all the bundle's items in `room`, and count them."""
    found = index.lists[index.starts[bundle[0]] : index.starts[bundle[0] + 1]]
    for step in span(0, len(found) * (len(bundle) == 1)):
        room[step] = found[step]
    for item in bundle[1:]:
        kept: Any = np.uint64(0)
        if item >= index.first_mapped:
            bitmap = index.bitmaps[item - index.first_mapped]
            for basket in found:
                room[kept] = basket
                bit = np.uint64(basket)
                kept += bitmap[bit >> np.uint64(6)] >> (bit & np.uint64(63)) & np.uint64(1)
        else:
            others = index.lists[index.starts[item] : index.starts[item + 1]]
            place = 0
            for basket in found:
                while place < len(others) - 1 and others[place] < basket:
                    place += 1
                room[kept] = basket
                kept += np.uint64(len(others) > 0 and others[place] == basket)
        found = room[: np.int64(kept)]
    return len(found)


@helper
def gain_in(rows: Rows, basket: Any, bundle: Bundles) -> float:
    """The bundle's positive amounts in a basket that holds it."""
    gain, low = 0.0, rows.starts[basket]
    for item in bundle:
        length = rows.starts[basket + 1] - low
        while length > 1:
            half = length >> 1
            low += half * (rows.items[np.uint64(low + half)] <= item)
            length -= half
        gain += np.ceil(np.float64(rows.gains[np.uint64(low)]))
    return gain


@helper
def bounds_in(rows: Rows, basket: Any, bundle: Bundles) -> tuple[float, float]:
    """The most that a longer bundle earns in a basket: in all, and without the amount of one new item.

    It earns at most these items' amounts, and the basket's largest ones in its other places.
    """
    own, places = 0.0, rows.tops.shape[1] - 1
    if len(bundle) > 1:
        own, places = gain_in(rows, basket, bundle), places - len(bundle)
    return own + rows.tops[basket, places], own + rows.tops[basket, places - 1]


@helper
def _with_next(index: Index, bundles: Bundles, number: int, held: int, room: NDArray[np.uint32]) -> int:
    """Behind a bundle's holders in `room`, put the likely first ones of the next bundle. Count both."""
    item = bundles[min(number + 1, len(bundles) - 1), 0]
    following = index.lists[index.starts[item] : index.starts[item + 1]][: 2 * _AHEAD]
    for step in range(len(following)):
        room[held + step] = following[step]
    return held + len(following)


@helper
def fetch_ahead(rows: Rows, holders: NDArray[np.uint32], step: int) -> None:
    """A bundle's baskets lie all over memory, so ask early for those that come next."""
    prefetch(rows.starts, holders[min(step + 2 * _AHEAD, len(holders) - 1)] + 1)
    coming = holders[min(step + _AHEAD, len(holders) - 1)]
    prefetch(rows.sizes, coming)
    prefetch(rows.tops, coming * rows.tops.shape[1])
    for back in (1, 17, 33):  # The last three cache lines of its row.
        prefetch(rows.items, rows.starts[coming + 1] - back)
        prefetch(rows.gains, rows.starts[coming + 1] - back)


@kernel
def add_spread(
    index: Index,
    sign: int,
    bundles: Bundles,
    band_of: NDArray[np.uint8],
    with_gain: bool,
    room: NDArray[np.uint32],
    found: Spread,
) -> None:
    rows, length = index.rows, bundles.shape[1]
    for number in range(len(bundles)):
        bundle = bundles[number]
        holders = room[: list_holders(index, bundle, room)]
        for basket in holders:
            size = rows.sizes[basket]
            found.held[number, band_of[np.uint64(size)]] += sign
            found.room[number, band_of[np.uint64(size - length)]] += sign
        for step in range(len(holders) * with_gain):
            fetch_ahead(rows, holders, step)
            found.gain[number] += sign * gain_in(rows, holders[step], bundle)


@kernel
def _meet(
    index: Index,
    bundles: Bundles,
    first: int,
    weights: NDArray[np.float64],
    band_of: NDArray[np.uint8],
    least: int,
    scratch: tuple[NDArray[np.uint32], Records, NDArray[np.uint32]],
    found: Companions,
) -> tuple[int, int]:
    """Go on from bundle `first` until `found` is full. Return the next bundle and the rows written."""
    room, met, touched = scratch
    # Counts go on from `base`, above all that earlier bundles left, so that no sum needs clearing.
    rows, count, base = index.rows, 0, 0
    for number in range(first, len(bundles)):
        if count + len(met) > len(found.item) or base + len(room) > _MOST_COUNTED:
            return number, count
        bundle = bundles[number]
        holders = room[: list_holders(index, bundle, room)]
        coming = room[: _with_next(index, bundles, number, len(holders), room)]
        rarest = np.int64(bundle[0]) if len(bundle) == 1 else -1
        seen: Any = np.uint64(0)
        for step in range(len(holders)):
            fetch_ahead(rows, coming, step)
            basket = holders[step]
            weight = weights[number, band_of[np.uint64(rows.sizes[basket])]]
            bounds = bounds_in(rows, basket, bundle)
            most, rest = np.float32(bounds[0]), np.float32(bounds[1])
            start, place = rows.starts[basket], rows.starts[basket + 1] - 1
            while place >= start:
                item = rows.items[np.uint64(place)]
                if item <= rarest:
                    break
                sums = met[item]
                is_met = sums.baskets > base
                sums.baskets = max(sums.baskets, base) + 1
                sums.weight = sums.weight * is_met + weight
                sums.bound = sums.bound * np.float32(is_met) + min(most, rest + rows.gains[np.uint64(place)])
                touched[seen] = item
                seen += np.uint64(sums.baskets == base + least)
                place -= 1
        for member in bundle:
            met[member].baskets = base
        for item in touched[: np.int64(seen)]:
            sums = met[item]
            baskets = sums.baskets - base
            if baskets > 0:
                found.bundle[count], found.item[count], found.baskets[count] = number, item, baskets
                found.weight[count] = sums.weight
                # Still a bound, though each addition was rounded to 32 bits.
                found.bound[count] = np.float64(sums.bound) * (1 + (baskets + 4) * 2.0**-22)
                count += 1
        base += len(holders)
    return len(bundles), count
