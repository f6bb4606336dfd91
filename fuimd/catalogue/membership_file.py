"""The membership that --membership names: a built-in, three peaks, or a TOML file."""

import logging
import os
from itertools import pairwise
from math import inf, isinf
from pathlib import Path

from fuimd.catalogue.fitting import fit_membership
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import SettingsError, suggestion
from fuimd.model.membership import CRISP, FILE_VERSION, PAPER, Membership, Region, Regions, three_regions
from fuimd.model.text import printable, quoted, tidy
from fuimd.model.units import MAX_QUANTITY, MICRO
from fuimd.settings.sources import names_a_file, read_toml

log = logging.getLogger(__name__)

_BUILT_IN = {"paper": PAPER.default, "crisp": CRISP.default}
_KEYS = ("version", "default", "categories", "items")
_PEAKS = "three rising quantities, such as 1,6,11"


def wants_fitting(spec: str) -> bool:
    return spec.lower() == "fit" and not names_a_file(spec)


def load_membership(spec: str, catalogue: Catalogue, sales: BasketTable | None = None) -> Membership:
    """Return the membership, resolved against the catalogue. Raises SettingsError.

    `sales` are those to fit it to, where it asks for that.
    """
    if wants_fitting(spec):
        if sales is None:
            raise SettingsError(
                "--membership fit needs a file of sales, as mine and replay have. For a stream, run "
                "`fuimd fit SALES --output regions.toml` once, and give that file"
            )
        return fit_membership(sales, catalogue).membership(catalogue) if len(sales) else PAPER
    if not names_a_file(spec):
        return Membership(_regions(spec, f"--membership {spec}"))
    path = Path(spec)
    if not os.path.exists(path):
        hint = suggestion(spec.lower(), _BUILT_IN) or f"; expected paper, crisp, a file or {_PEAKS}"
        raise SettingsError(f"--membership {spec}: no such file{hint}")
    table = read_toml(path)
    _check_keys(table, spec)
    default = _regions(table.get("default", "paper"), f"{spec}: default")
    by_category, by_item = (_section(table.get(key, {}), f"{spec}: {key}") for key in ("categories", "items"))
    if by_category and not catalogue.categories:
        raise SettingsError(
            f"{spec} has regions by category, but no item has a category; "
            f"give --prices FILE with the columns item and category"
        )
    for category in sorted(by_category.keys() - catalogue.categories.values()):
        hint = suggestion(category, set(catalogue.categories.values()))
        log.warning("%s: no item has the category %s%s", printable(spec), quoted(category), hint)
    for owner, regions in [
        ("the default", default),
        *((quoted(key), each) for key, each in (by_category | by_item).items()),
    ]:
        if (quantity := _in_a_gap(regions)) is not None:
            text = "%s: %s has no region for a quantity of %.12g, so such lines are in no figure of its goods"
            log.warning(text, printable(spec), owner, quantity)
            break
    return Membership(default, by_category, by_item).resolve(catalogue)


def _in_a_gap(regions: Regions) -> float | None:
    """Return a quantity that is in no region, if there is one. A gap starts at 0 or where a region ends."""
    ends = sorted(region.end for region in regions if region.end < inf)
    tried = [1.0, *ends, *(end + 1 / MICRO for end in ends), 1 / MICRO]
    return next(
        (each for each in tried if not any(a < each < d or b <= each <= c for _, a, b, c, d in regions)), None
    )


def _check_keys(table: dict[str, object], path: str) -> None:
    version = table.get("version")
    if version is None:
        raise SettingsError(f"{path}: a membership file starts with version = {FILE_VERSION}")
    if type(version) is not int or version != FILE_VERSION:
        newer = type(version) is int and version > FILE_VERSION
        raise SettingsError(
            f"{path}: version {quoted(version)} is {'for a newer fuimd' if newer else 'unknown'}; "
            f"this fuimd reads version {FILE_VERSION}"
        )
    for key in table:
        if key not in _KEYS:
            hint = suggestion(key.lower(), _KEYS) or f"; expected {', '.join(_KEYS)}"
            raise SettingsError(f"{path}: unknown key {quoted(key)}{hint}")


def _section(section: object, place: str) -> dict[str, Regions]:
    if not isinstance(section, dict):
        raise SettingsError(f"{place}: expected a table of names, each with its regions")
    found = {}
    for key, value in section.items():
        name = tidy(key)
        if name in found:
            raise SettingsError(f"{place}: {quoted(name)} stands twice")
        found[name] = _regions(value, f"{place}.{quoted(key)}")
    return found


def _regions(value: object, place: str) -> Regions:
    if isinstance(value, dict) and value:
        return tuple(_region(name, points, place) for name, points in value.items())
    if isinstance(value, str):
        if built_in := _BUILT_IN.get(value.strip().lower()):
            return built_in
        try:
            value = [float(part) for part in value.split(",")]
        except ValueError:
            raise SettingsError(f"{place}: expected paper, crisp or {_PEAKS}") from None
    if not isinstance(value, list):
        raise SettingsError(f"{place}: expected three peaks, such as [1, 6, 11], or a table of regions")
    peaks = _points(value, place)
    if len(peaks) != 3 or not 0 <= peaks[0] < peaks[1] < peaks[2] < inf:
        raise SettingsError(f"{place}: expected {_PEAKS}")
    return three_regions(*peaks)


def _region(name: str, value: object, owner: str) -> Region:
    place = f"{owner}, region {quoted(name)}"
    # TOML reads the bare key 1.5 as the key 5 in a table named 1.
    if not name.strip() or name.isdigit() or not name.isprintable():
        raise SettingsError(f"{place}: a region's name is a word; put quotes around an item that has a point")
    if not isinstance(value, list) or len(value) not in (3, 4):
        raise SettingsError(f"{place}: expected a triangle [start, peak, end] or a trapezoid of four points")
    points = _points(value, place)
    if any(left > right for left, right in pairwise(points)):
        raise SettingsError(f"{place}: the points must not fall")
    start, full_from, full_to, end = points[0], points[1], points[-2], points[-1]
    if full_from == inf or full_to == -inf or end <= 0:
        raise SettingsError(f"{place}: no quantity falls in this region")
    # A slope that starts at infinity is level, so that side is open.
    return Region(name, start, -inf if isinf(start) else full_from, inf if isinf(end) else full_to, end)


def _points(values: list[object], place: str) -> list[float]:
    points: list[float] = []
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise SettingsError(f"{place}: {quoted(value)} is not a number")
        if value not in (inf, -inf) and not abs(value) <= MAX_QUANTITY:
            raise SettingsError(
                f"{place}: a point is not within ±{MAX_QUANTITY:g}; an open side is inf or -inf"
            )
        point = float(value) if isinf(value) else round(value * MICRO) / MICRO
        if point in points and value not in values[: len(points)]:
            raise SettingsError(f"{place}: {value!r} is within a millionth of the point before it")
        points.append(point)
    return points
