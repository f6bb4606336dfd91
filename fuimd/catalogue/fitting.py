"""Peaks for Low, Middle and High from the quantities that were really bought."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.membership import FILE_VERSION, Membership, three_regions
from fuimd.model.text import counted, printable
from fuimd.model.units import MAX_QUANTITY, MICRO

Millionths = NDArray[np.int64]

_PREAMBLE = f"""\
# Regions for fuimd --membership. [a, b, c] are the peaks of Low, Middle and High.
# An item that is not listed takes its category's regions, else the default.
# Named regions may replace any list: {{ Few = [-inf, 2, 6], Many = [2, 6, inf] }}
version = {FILE_VERSION}
"""


class Fit(NamedTuple):
    peaks: tuple[float, float, float]
    purchases: int
    is_constant: bool
    """Whether every purchase was of the same quantity."""


@dataclass(frozen=True)
class FittedMembership:
    default: Fit
    by_category: dict[str, Fit]
    by_item: dict[str, Fit]

    def membership(self, catalogue: Catalogue) -> Membership:
        by_category, by_item = (
            {key: three_regions(*fit.peaks) for key, fit in fits.items()}
            for fits in (self.by_category, self.by_item)
        )
        return Membership(three_regions(*self.default.peaks), by_category, by_item).resolve(catalogue)

    def to_toml(self, names: dict[str, str]) -> str:
        """Return the membership file, with each item's name and evidence in a comment."""
        lines = [_PREAMBLE, _entry("default", self.default, None)]
        for title, fits, known in (("categories", self.by_category, {}), ("items", self.by_item, names)):
            if fits:
                lines.append(f"\n[{title}]")
                lines += [_entry(_toml_key(key), fits[key], known.get(key)) for key in sorted(fits)]
        return "\n".join(lines) + "\n"


def fit_membership(table: BasketTable, catalogue: Catalogue, least_purchases: int = 20) -> FittedMembership:
    """Fit each item and category with enough purchases. The table must not be empty."""
    # A third of the limit leaves room for peaks above the largest quantity.
    quantities = np.rint(np.minimum(table.quantities, MAX_QUANTITY // 3) * MICRO).astype(np.int64).clip(1)
    codes = table.items.codes
    ends = np.cumsum(np.bincount(codes, minlength=len(table.items.values)))
    pieces = np.split(quantities[np.argsort(codes, kind="stable")], ends[:-1])
    of_item = dict(zip(table.items.values, pieces, strict=True))

    def fit_all(samples: dict[str, Millionths]) -> dict[str, Fit]:
        return {key: _fit(sample) for key, sample in samples.items() if len(sample) >= least_purchases}

    if catalogue.by_category:
        return FittedMembership(_fit(quantities), fit_all(of_item), {})
    members = defaultdict(list)
    for item, sample in of_item.items():
        if item in catalogue.categories:
            members[catalogue.categories[item]].append(sample)
    of_category = {category: np.concatenate(samples) for category, samples in members.items()}
    return FittedMembership(_fit(quantities), fit_all(of_category), fit_all(of_item))


def _fit(sample: Millionths) -> Fit:
    """Peak at the 10th, 50th and 90th percentiles, moving a peak up where it meets the one below."""
    ordered = np.sort(sample)
    low, middle, high = (int(ordered[(len(ordered) * percent - 1) // 100]) for percent in (10, 50, 90))
    if middle == low:
        middle = _typical_above(ordered, low) or 2 * low
    if high <= middle:
        high = _typical_above(ordered, middle) or 2 * middle - low
    return Fit((low / MICRO, middle / MICRO, high / MICRO), len(ordered), bool(ordered[0] == ordered[-1]))


def _typical_above(ordered: Millionths, peak: int) -> int | None:
    above = ordered[np.searchsorted(ordered, peak, side="right") :]
    return int(above[(len(above) - 1) // 2]) if len(above) else None


def _entry(key: str, fit: Fit, name: str | None) -> str:
    peaks = [f"{peak:.6f}".rstrip("0").removesuffix(".") for peak in fit.peaks]
    comment = counted(fit.purchases, "purchase") + (f", always {peaks[0]}" if fit.is_constant else "")
    return f"{key} = [{', '.join(peaks)}]  # {printable(name) + ': ' if name else ''}{comment}"


def _toml_key(name: str) -> str:
    text = name.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text) + '"'
