"""The revision index: the highest revision of each sale, for as long as the changelog could hold the sale."""

from collections.abc import Callable, Iterable

import msgspec

from fuimd.engine.batch import Row
from fuimd.messages.revisions import rank

_LEAST_SWEEP = 64


class Standing(msgspec.Struct, gc=False):
    """What is remembered of the message that stands for a sale. Row says what the fields mean."""

    revision: int | float | None
    cancelled: bool
    store: str | None
    key: str | None
    position: int | None
    keep: int

    def outranks(self, row: Row) -> bool:
        return rank(self.revision, self.cancelled) >= rank(row.revision, row.cancelled)


class Revisions:
    """It has only the sales that have had a revision. A restart fills it from the changelog."""

    def __init__(self) -> None:
        self.sales: dict[int, Standing] = {}
        self._sweep_at = _LEAST_SWEEP

    def add(self, row: Row) -> None:
        self.sales[row.sale] = Standing(
            row.revision, row.cancelled, row.store, row.key, row.position, row.keep
        )

    def restore(self, rows: Iterable[Row]) -> None:
        """The rows come in the order in which they were accepted."""
        for row in rows:
            self.add(row)

    def expire(self, horizon: Callable[[str | None], int]) -> None:
        """Forget the sales that are before their keys' horizons, once there are enough to pay for a sweep."""
        if len(self.sales) >= self._sweep_at:
            horizons = {key: horizon(key) for key in {each.key for each in self.sales.values()}}
            self.sales = {sale: each for sale, each in self.sales.items() if each.keep >= horizons[each.key]}
            self._sweep_at = max(len(self.sales) * 3 // 2, _LEAST_SWEEP)
