"""What a search looks for, and how much it may spend."""

from dataclasses import dataclass
from fractions import Fraction
from math import floor
from typing import NamedTuple

from fuimd.model.units import MICRO


class Threshold(NamedTuple):
    """A least utility: an amount, or a percentage of the window's total utility."""

    value: Fraction
    percent: bool = False

    def in_millionths(self, total_millionths: float) -> float:
        """Round down, so that a utility that ties with the threshold is in."""
        unit = Fraction(total_millionths) / 100 if self.percent else MICRO
        return float(floor(self.value * unit))


@dataclass(frozen=True)
class Limits:
    min_utility: Threshold
    top_k: int | None = None
    min_baskets: int = 1
    min_length: int = 1
    max_length: int | None = None
    max_results: int = 1_000_000
    time_budget: float | None = None
    """In seconds."""
