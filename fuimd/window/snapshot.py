"""A window at one moment. It does not change when the window slides on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fuimd.window.fuzzify import Shapes
from fuimd.window.segment import Segment
from fuimd.window.sums import Sums
from fuimd.window.tally import Totals, Wanted, tally


@dataclass(frozen=True, eq=False)
class Snapshot:
    segments: tuple[Segment, ...]
    baseline: tuple[Segment, ...]
    """The baskets that came before the window, for alerts."""
    sums: Sums
    names: list[str]
    shapes: Shapes
    total: float
    """The total utility, in millionths."""
    gross: float
    """The sum of all amounts' magnitudes, which no utility exceeds."""
    stores: tuple[str, ...] = ()
    """The names of the stores that the segments' baskets refer to."""
    ids: dict[str, int] = field(default_factory=dict)
    """The window's own index of `names`. It goes on changing, so what it says must be checked."""

    @cached_property
    def baskets(self) -> int:
        return sum(map(len, self.segments))

    def labels(self, fuzzy_items: NDArray[np.intp]) -> list[tuple[str, str]]:
        """The item and region of each."""
        owners, regions = np.divmod(fuzzy_items, self.shapes.width)
        names = [self.names[owner] for owner in owners.tolist()]
        return [
            (name, self.shapes.membership.regions_of(name)[region].name)
            for name, region in zip(names, regions.tolist(), strict=True)
        ]

    def tally(self, wanted: Wanted, scale: float) -> Totals:
        return tally(self.segments, wanted, scale)

    def find(self, item: str, region: str) -> int | None:
        """The fuzzy item with this label, unless neither window nor baseline holds the item."""
        regions = [each.name for each in self.shapes.membership.regions_of(item)]
        number = self.id_of(item)
        return (
            number * self.shapes.width + regions.index(region) if number >= 0 and region in regions else None
        )

    def id_of(self, item: str) -> int:
        """It is -1 if neither window nor baseline holds the item."""
        number = self.ids.get(item, len(self.names))
        return number if number < len(self.names) and self.names[number] == item else self._ids.get(item, -1)

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {name: item for item, name in enumerate(self.names)}
