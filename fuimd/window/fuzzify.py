"""Turns a batch of baskets into a segment. This is the only place where degrees are computed."""

import numpy as np
from numpy.typing import NDArray

from fuimd.model.units import MICRO
from fuimd.window.compiled import helper, kernel
from fuimd.window.entries import LooseEntries
from fuimd.window.segment import Baskets, Segment


def fuzzify(
    baskets: Baskets,
    starts: NDArray[np.int64],
    lines: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]],
    points: NDArray[np.float64],
) -> Segment:
    """Build a segment from lines of (item id, shape, quantity, amount).

    Fills in the baskets' `total`, `gross` and `weight`.
    """
    room = len(lines[0]) * points.shape[1]
    fuzzy_items, entries = np.empty(room, np.int32), LooseEntries.empty(room)
    count = _fill(baskets, starts, lines, points, fuzzy_items, entries)
    return Segment.of(baskets, fuzzy_items[:count], entries)


@helper
def _degree(quantity: float, start: float, full_from: float, full_to: float, end: float) -> float:
    if quantity < full_from:
        return (quantity - start) / (full_from - start) if quantity > start else 0.0
    if quantity > full_to:
        return (end - quantity) / (end - full_to) if quantity < end else 0.0
    return 1.0


@kernel
def _fill(
    baskets: Baskets,
    starts: NDArray[np.int64],
    lines: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]],
    points: NDArray[np.float64],
    fuzzy_items: NDArray[np.int32],
    entries: LooseEntries,
) -> int:
    items, shapes, quantities, amounts = lines
    width = points.shape[1]
    count = 0
    for basket in range(len(starts) - 1):
        total = gross = weight = 0.0
        for line in range(starts[basket], starts[basket + 1]):
            quantity = np.rint(quantities[line] * MICRO)
            amount = np.rint(amounts[line] * MICRO)
            shape = shapes[line]
            top_degree = 0.0
            for region in range(width):
                degree = _degree(
                    quantity,
                    points[shape, region, 0],
                    points[shape, region, 1],
                    points[shape, region, 2],
                    points[shape, region, 3],
                )
                if degree > 0:
                    fuzzy_items[count] = items[line] * width + region
                    entries.basket[count] = basket
                    entries.degree[count] = degree
                    entries.amount[count] = amount
                    entries.quantity[count] = quantity
                    entries.leads[count] = top_degree == 0
                    top_degree = max(top_degree, degree)
                    count += 1
            total += max(amount, 0.0)
            gross += abs(amount)
            weight += top_degree * max(amount, 0.0)
        baskets.total[basket] = total
        baskets.gross[basket] = gross
        baskets.weight[basket] = np.ceil(weight)
    return count
