"""Numbers as tills and spreadsheets write them: 1,234.50, 1.234,50 €, (2.39), 3 pcs."""

import re
import unicodedata
from dataclasses import dataclass, field
from math import nan

import numpy as np

from fuimd.files.cells.labels import clean_label
from fuimd.files.grid import Column, StoredNumber
from fuimd.files.row_groups import Floats
from fuimd.model.text import quoted
from fuimd.model.units import MAX_AMOUNT, MAX_QUANTITY

MISSING = frozenset(("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "<na>"))
_COUNT = re.compile("x|×|pcs?|pieces?|ea|each|units?|stk?")
_MEASURE = re.compile(
    "kg|g|lbs?|oz|l|ml|cl|gal|cm|"
    "eur|usd|gbp|chf|cad|aud|nzd|jpy|cny|rmb|inr|krw|sek|nok|dkk|pln|czk|huf|ron|brl|mxn|zar|rub|try|aed|"
    "sgd|hkd|euros?|kr|zł|kč|ft|lei|fr|rs|rp|rm|r|руб|р|円|元|원"
)
_PARTS = re.compile(r"(\D*?)([.,]?\d(?:[\d.,' ’]*\d)?(?:e[-+]?\d{1,3})?)(?:[.,]-?(?![\d.,]))?(\D*)", re.ASCII)
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
_NOT_PLAIN = re.compile(r"[^-+\d.eE\n]", re.ASCII)
_SURE_POINT = re.compile(r"\.(?!\d{3}$)|^-?0?\.|\d{4}\.", re.MULTILINE)
_MAYBE_THOUSANDS = re.compile(r"^-?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    # The second grouping is India's: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}' ’]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    return re.compile(rf"(\d*|{grouped})(?:[{mark}](\d+))?(e[-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass
class _Readings:
    """A column's distinct values under each decimal mark."""

    column: Column
    under: dict[str, Floats]
    proofs: dict[str, int] = field(default_factory=dict)
    """For a mark, a value that makes sense only with it."""
    ambiguous: int | None = None
    """A value, such as 1,234, that makes sense with both marks."""


def read_numbers(
    columns: dict[str, Column], decimal: str | None, comma_separated: bool, notes: list[str]
) -> dict[str, Floats]:
    """Return each role's numbers by row, with NaN where one is missing.

    A column's own values settle its decimal mark; failing that --decimal, then the other columns.
    """
    readings = {role: _read_plain(column) or _read_any(column) for role, column in columns.items()}
    proven = {mark for reading in readings.values() for mark in reading.proofs}
    numbers = {}
    for role, reading in readings.items():
        mark = _decimal_mark(reading, decimal, proven, comma_separated)
        values, limit = reading.under[mark], MAX_QUANTITY if role == "quantity" else MAX_AMOUNT
        if (too_large := np.abs(values) > limit).any():
            raise reading.column.fault_in_value(
                int(np.argmax(too_large)), f"is past ±{limit:g}; is it a barcode, or the wrong column?"
            )
        if mark == ",":
            notes.append(f"{reading.column.title} is read with a decimal comma.")
        numbers[role] = values[reading.column.codes]
    return numbers


def is_missing(text: str) -> bool:
    return text.strip().casefold() in MISSING


def rough_numbers(column: Column) -> Floats:
    """Read each row's number, or NaN. Nothing is refused, so use it for evidence and never for amounts."""
    if plain := _read_plain(column):
        values = plain.under["."]
    else:
        parsed = [_parse(_folded(value).replace("%", ""))[0] for value in column.values]
        mark = "," if any(numbers.keys() == {","} for numbers in parsed) else "."
        values = np.array([numbers.get(mark, numbers.get(".", nan)) for numbers in parsed], np.float64)
    return np.where(np.abs(values) <= MAX_AMOUNT, values, nan)[column.codes]


def _folded(value: str) -> str:
    return unicodedata.normalize("NFKC", clean_label(value)).casefold().replace("−", "-")


def _decimal_mark(reading: _Readings, option: str | None, proven: set[str], comma_separated: bool) -> str:
    column, proofs, ambiguous = reading.column, reading.proofs, reading.ambiguous
    if len(proofs) == 2:
        first, second = sorted(proofs.values())
        raise column.fault_in_value(
            second, f"has another decimal mark than {quoted(column.values[first])} in the same column"
        )
    if ambiguous is None:
        return next(iter(proofs), ".")
    if option and proofs and option not in proofs:
        raise column.fault_in_value(next(iter(proofs.values())), f"does not fit --decimal {option}")
    if mark := option or next(iter(proofs), None):
        return mark
    # Commas between fields speak for a decimal point, but not for a comma between thousands.
    marks = proven | {"."} if comma_separated and "." in column.values[ambiguous] else proven
    if len(marks) == 1:
        return next(iter(marks))
    raise column.fault_in_value(
        ambiguous,
        f"is {reading.under['.'][ambiguous]:.12g} with --decimal . and {reading.under[','][ambiguous]:.12g} "
        f"with --decimal , and the file does not show which; give one of them",
    )


def _read_plain(column: Column) -> _Readings | None:
    """Read a column of stored numbers, or of plain ones with a sure decimal point, at once."""
    stored = [kind is StoredNumber for kind in set(map(type, filter(None, column.values)))]
    text = "" if all(stored) else "\n".join(column.values)
    sure = _SURE_POINT.search(text) if "." in text else None
    if text and (any(stored) or _NOT_PLAIN.search(text) or ("." in text and not sure)):
        return None
    try:
        values = np.array([float(value) if value else nan for value in column.values], np.float64)
    except ValueError:
        return None
    reading = _Readings(column, {".": values})
    if sure and text.count("\n") >= len(values):
        return None  # A line break within a value would shift the counts below.
    if sure:
        reading.proofs["."] = text.count("\n", 0, sure.start())
        if ambiguous := _MAYBE_THOUSANDS.search(text):
            reading.ambiguous = text.count("\n", 0, ambiguous.start())
    return reading


def _read_any(column: Column) -> _Readings:
    reading = _Readings(column, {mark: np.full(len(column.values), nan) for mark in _GRAMMARS})
    first_unit = None
    for code, value in enumerate(column.values):
        if isinstance(value, StoredNumber) and value:
            reading.under["."][code] = reading.under[","][code] = float(value)
            continue
        text = _folded(value)
        if text in MISSING or "".join(filter(_is_not_currency_sign, text)).strip() == "-":
            continue
        numbers, unit = _parse(text)
        if not numbers:
            raise column.fault_in_value(code, "is not a number; correct it, or blank it to leave the row out")
        if unit and not _COUNT.fullmatch(unit):
            first_unit = first_unit or (unit, value)
            if unit != first_unit[0]:
                raise column.fault_in_value(code, f"is in another unit than {quoted(first_unit[1])}")
        for mark, number in numbers.items():
            reading.under[mark][code] = number
        if len(numbers) == 1:
            reading.proofs.setdefault(next(iter(numbers)), code)
        elif numbers["."] != numbers[","] and reading.ambiguous is None:
            reading.ambiguous = code
    return reading


def _parse(text: str) -> tuple[dict[str, float], str]:
    """Return the value under each decimal mark that fits, and the unit or currency."""
    parts = _PARTS.fullmatch(text) if len(text) < 100 else None
    if parts is None:
        return {}, ""
    before, digits, after = parts.groups()
    if digits[0] == "." and before[-1:].isalpha():
        digits = digits[1:]  # The point of "Rs.50" ends the abbreviation.
    sign = _SIGNS.get("".join(re.findall(r"[-+()]", before + after)))
    unit = re.sub(r"[-+() ]", "", before + after)
    unit = unit.removesuffix(".") if unit[:1].isalpha() else unit
    if sign is None or not _is_unit(unit):
        return {}, ""
    numbers = {}
    for mark, grammar in _GRAMMARS.items():
        if match := grammar.fullmatch(digits):
            whole = "".join(filter(str.isdigit, match[1]))
            numbers[mark] = sign * float(f"0{whole}.{match[2] or 0}{match[3] or ''}")
    return numbers, unit


def _is_not_currency_sign(character: str) -> bool:
    return unicodedata.category(character) != "Sc"


def _is_unit(unit: str) -> bool:
    letters = "".join(filter(_is_not_currency_sign, unit))
    if len(letters) == len(unit) - 1:  # A sign, perhaps with its country, as in US$.
        return letters in ("", "us", "r", "a", "au", "c", "ca", "nz", "hk", "s", "nt", "mx")
    return not unit or bool(_MEASURE.fullmatch(unit) or _COUNT.fullmatch(unit))
