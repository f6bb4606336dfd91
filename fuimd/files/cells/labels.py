"""Ids and names. They stay text, so 007 is not 7."""

import re
import unicodedata

from fuimd.files.grid import Column
from fuimd.files.row_groups import factorize, pair_keys
from fuimd.model.text import tidy

_FORMULA_TEXT = re.compile(r'="([^"]*)"')
_WHOLE_FLOAT = re.compile(r"\d+\.0")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")
_WIDE = re.compile("[！-～]")
_NARROW = {code: code - ord("！") + ord("!") for code in range(ord("！"), ord("～") + 1)}
_CAMEL_GAP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_ACCENT = re.compile("[\u0300-\u036f]")
_NO_LETTER = bytes(set(range(128)) - set(b"abcdefghijklmnopqrstuvwxyz?\n"))
_SIGNS_OF_DIRT = ("\n ", " \n", "\t", "\r", "\0", '="')


def clean_label(text: str) -> str:
    """Tidy a cell, and unwrap the ="007" with which spreadsheets protect an id."""
    text = tidy(text)
    protected = _FORMULA_TEXT.fullmatch(text)
    return protected[1] if protected else text


def labels(column: Column) -> Column:
    """Return the column with clean values, each of them once."""
    if column.is_digits:
        return column
    values = column.values
    all_values = column.all_text
    is_plain = all_values.isascii() and all_values.count("\n") == len(values) + 1
    if not is_plain or any(sign in all_values for sign in _SIGNS_OF_DIRT):
        values = list(map(clean_label, values))
    if ".0" in all_values and all(map(_WHOLE_FLOAT.fullmatch, filter(_NUMBER.fullmatch, values))):
        # A data frame with a gap in a column of integers writes them all as 150040.0.
        values = [value[:-2] if _WHOLE_FLOAT.fullmatch(value) else value for value in values]
    return column if values is column.values and column.is_distinct else column.recoded(values)


def narrowed(column: Column) -> Column:
    """Japanese and Chinese keyboards type 901 as ９０１. A name in those scripts stays as it is."""
    if column.all_text.isascii() or not _WIDE.search(column.all_text):
        return column
    pairs = ((value.translate(_NARROW), value) for value in column.values)
    return column.recoded([new if new.isascii() else old for new, old in pairs])


def unrounded(column: Column) -> Column:
    """Take labels as ids. Those that a spreadsheet has rounded are refused, since they would merge."""
    if not column.is_digits and "E+" in (column := narrowed(column)).all_text:
        for code, value in enumerate(column.values):
            if _ROUNDED_ID.fullmatch(value):
                raise column.fault_in_value(
                    code, "is an id that was rounded as a number; export the column as text"
                )
    return column


def ids(column: Column) -> Column:
    return unrounded(labels(column))


def words(text: str, *, camel_case: bool = False) -> list[str]:
    """Return the words of a cell, without case or accents."""
    return re.findall(
        r"[^\W_]+", without_accents(_CAMEL_GAP.sub(" ", text[:200]) if camel_case else text[:200])
    )


def name_has(name: str, stems: tuple[str, ...]) -> bool:
    """Whether a word of the name starts with a stem. A long stem may also end a compound, as in German."""
    parts = words(name, camel_case=True)
    return any(word.startswith(stem) or (len(stem) > 5 and stem in word) for word in parts for stem in stems)


def without_accents(text: str) -> str:
    return text.lower() if text.isascii() else _ACCENT.sub("", unicodedata.normalize("NFKD", text)).casefold()


def letters(column: Column) -> list[bytes]:
    """Return each value's letters in lower case, with ? for a foreign one, or [] if no value has any."""
    values, text = column.values, without_accents(column.all_text[1:-1])
    if text.count("\n") >= len(values):
        text = without_accents("\n".join(value.replace("\n", "") for value in values))
    kept = text.encode("ascii", "replace").translate(None, _NO_LETTER)
    return kept.split(b"\n") if kept.strip() else []


def twins(column: Column) -> tuple[str, str] | None:
    """Find two values that differ only in case or in a last full stop."""
    if (lower := column.all_text.lower()) == column.all_text and ".\n" not in lower:
        return None
    first: dict[str, str] = {}
    pairs = ((first.setdefault(value.lower().rstrip("."), value), value) for value in column.values)
    return next((pair for pair in pairs if pair[0] != pair[1]), None)


def joined(columns: list[Column], separator: str) -> Column:
    """Make one column of the others' values side by side. It is blank where they all are."""
    if len(columns) == 1:
        return columns[0]
    codes = columns[0].codes
    for column in columns[1:]:
        codes, first_rows = factorize(pair_keys(codes, column.codes))

    def load_values() -> list[str]:
        parts = [[column.values[code] for code in column.codes[first_rows].tolist()] for column in columns]
        return [separator.join(texts) if any(texts) else "" for texts in zip(*parts, strict=True)]

    name = "+".join(column.name for column in columns)
    return Column(name, codes, load_values, columns[0].place, columns[0].is_distinct)
