"""Stretches: the last 1, 2, 4 … steps of a window, each beside the same hours of earlier weeks.

Looking at several lengths at once finds a sharp change soon, and a mild one at all. The idea is that of
the multi-window alerts in Google's SRE Workbook.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

from fuimd.window.snapshot import Snapshot
from fuimd.window.tally import Range

_FAR = 1 << 62
_LOOKS_PER_STRETCH = 8


class Stretch(NamedTuple):
    now: Range
    earlier: tuple[Range, ...]
    """What it is compared with, the latest first."""

    @classmethod
    def whole(cls, snapshot: Snapshot) -> Self:
        """The window beside its whole baseline."""
        edge = min((each.span[0] for each in snapshot.segments), default=_FAR)
        return cls((edge, _FAR), ((-_FAR, edge),))

    @property
    def is_whole(self) -> bool:
        return self.now[1] == _FAR


class Rhythm(NamedTuple):
    """For one round of a window whose baseline holds the same hours of earlier weeks, or seasons."""

    recent: list[Stretch]
    """The last 1, 2, 4 … steps, as far as they are shorter than the window."""
    between: Callable[[int, int], Stretch]
    """It makes the stretch from one time up to another."""
    period: int


def is_due(steps: int, step_number: int) -> bool:
    """Whether a stretch of so many steps is searched for news in the round that ends with this step.

    A long one has hardly changed after one step, so it is searched each time an eighth of it is new.
    The stretches that are due together are nested, and one pass counts them all.
    """
    return step_number % max(1, (1 << steps.bit_length() - 1) // _LOOKS_PER_STRETCH) == 0
