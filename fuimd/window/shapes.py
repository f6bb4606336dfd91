"""A membership's regions as arrays."""

import numpy as np

from fuimd.model.membership import Membership, Regions
from fuimd.model.units import MICRO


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
