"""Which stores have gone silent, and whose clocks are wrong."""

from typing import Literal, NamedTuple

from fuimd.engine.clocks.event_clock import FUTURE_TOLERANCE
from fuimd.engine.state import StoreState
from fuimd.model.units import DAY

Trouble = Literal["silent", "ahead", "behind"]
_USUAL_PAUSES = 1.5
_CLOSED_FOR_GOOD = 30 * DAY


class StoreTrouble(NamedTuple):
    store: str
    trouble: Trouble
    by: int
    """For how long it has been silent, or how far its baskets' times are out."""


def troubles(stores: dict[str, StoreState], chain: int, window: int | None) -> list[StoreTrouble]:
    """`chain` is the time by baskets alone, so a night on which all stores close is no one's silence."""
    least_silence = min(window or DAY, DAY)
    found = []
    for name, store in stores.items():
        silence, usual = chain - store.time, max(least_silence, _USUAL_PAUSES * store.pause)
        if not name:
            continue
        if (store.skew < 0 or store.skew > FUTURE_TOLERANCE) and chain - store.noticed <= usual:
            trouble = StoreTrouble(name, "ahead" if store.skew > 0 else "behind", abs(store.skew))
            found.append(trouble)
        elif usual < silence <= _CLOSED_FOR_GOOD and not store.probation:
            found.append(StoreTrouble(name, "silent", silence))
    return found
