"""Turns a batch of baskets into a segment. This is the only place where degrees are computed."""

import numpy as np
from numpy.typing import NDArray

from fuimd.model.membership import Membership, Regions
from fuimd.model.units import MICRO
from fuimd.window.compiled import helper, kernel
from fuimd.window.segment import Baskets, Draft, Segment, add_entry, value_row


class Shapes:
    """Items with the same regions have the same shape. One `Shapes` is shared by all windows."""

    def __init__(self, membership: Membership) -> None:
        self.membership = membership
        index: dict[Regions, int] = {membership.default: 0}
        self.of_item = {
            item: index.setdefault(regions, len(index)) for item, regions in membership.by_item.items()
        }
        self.width = max(map(len, index))
        """The most regions that an item has. Fuzzy item = item id × width + region."""
        # A region that a shape lacks starts at infinity, so no quantity is in it.
        self.points = np.full((len(index), self.width, 4), np.inf)
        for shape, regions in enumerate(index):
            self.points[shape, : len(regions)] = [region[1:] for region in regions]
        self.points = np.rint(self.points * MICRO)


def fuzzify(
    baskets: Baskets,
    starts: NDArray[np.int64],
    lines: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]],
    points: NDArray[np.float64],
) -> Segment:
    """Build a segment from lines of (item id, shape, quantity, amount).

    Fills in the baskets' `total`, `gross` and `weight`.
    """
    draft = Draft.with_room(len(lines[0]) * points.shape[1])
    _fill(baskets, starts, lines, points, draft)
    return draft.segment(baskets)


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
    draft: Draft,
) -> None:
    items, shapes, quantities, amounts = lines
    width = points.shape[1]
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
                    row = value_row(draft, degree, amount, top_degree == 0, quantity)
                    add_entry(draft, items[line] * width + region, basket, row)
                    top_degree = max(top_degree, degree)
            total += max(amount, 0.0)
            gross += abs(amount)
            weight += top_degree * max(amount, 0.0)
        baskets.total[basket] = total
        baskets.gross[basket] = gross
        baskets.weight[basket] = np.ceil(weight)
