"""Which column plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

from fuimd.files.grid import Grid
from fuimd.model.errors import InputError, suggestion
from fuimd.model.text import quoted

Roles = dict[str, list[int]]
"""The indexes of each role's columns."""

_UNIT = re.compile(r"\([^()]*\)$|(?<=\w)\s*\[[^\[\]]*\]$|[\s_](?:eur|usd|gbp|chf|brl|kg)$")
_WORD_GAP = re.compile(r"[\s_/'’-]+|(?<=[a-z])(?=[A-Z])")
_JOINABLE = ("basket", "item", "ts", "store", "name", "status", "kind")
_MOST_SHOWN = 30


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Reduce "Unit Price (€)" to "unitprice"."""
    text = unicodedata.normalize("NFKD", name[:200]).casefold().strip()
    return "".join(filter(str.isalnum, _UNIT.sub("", text)))


def _full_name(name: str) -> str:
    """Reduce a name as `plain_name` does, but keep what tells "Discount (%)" from "Discount"."""
    return plain_name(re.sub(r"[][()]", "", name[:200]).replace("%", "pct").replace("#", "no"))


class Dialect(NamedTuple):
    """A vendor's own use of names."""

    marks: str
    """The names by which its header is known."""
    meanings: dict[str, str]
    """The usual name for each of its own."""


@dataclass(frozen=True)
class Vocabulary:
    """The roles of one kind of table, with their usual names. Earlier roles choose first."""

    names: dict[str, tuple[str, ...]]
    required: tuple[str, ...]
    remedy: str
    """What to do about a role without a column."""
    sheet_remedy: str
    aids: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Roles that a name alone does not settle. They do not show that a row is the header."""
    dialects: tuple[Dialect, ...] = ()
    joiners: frozenset[str] = frozenset()
    """Words such as "of" and "the", which a name means the same without."""
    line_words: frozenset[str] = frozenset()
    line_figures: frozenset[str] = frozenset()
    """Names that mean the same with one of the `line_words` added, as in "Quantity of the product"."""

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(chain.from_iterable(self.names.values()))

    @cached_property
    def _ranks(self) -> dict[str, dict[str, int]]:
        return {
            role: dict(zip(reversed(names), range(len(names), 0, -1), strict=True))
            for role, names in (self.names | self.aids).items()
        }

    @cached_property
    def _spelled(self) -> frozenset[str]:
        return self._known.union(*self.aids.values(), *(each.marks.split() for each in self.dialects))

    def score(self, cells: Sequence[str], given: Mapping[str, str]) -> int:
        """Count the different column names that a row holds."""
        wanted = {plain_name(part) for spec in given.values() for part in (spec, *spec.split("+"))}
        found = set(map(plain_name, cells))
        if not any(map(str.isdigit, found)) and len(cells) > 1:  # A row of data is not worth the time.
            found = {name if (name := plain_name(cell)) in wanted else self._key(cell) for cell in cells}
        return len(found & self._known | {name for name in found & wanted if name and not name.isdigit()})

    def _key(self, name: str) -> str:
        for key in (_full_name(name), plain_name(name)):
            if key in self._spelled:
                return key
        # An export from nested records gives the path, as in "Order Lines/Quantity".
        path, _, rest = name[:200].partition("/")
        of_lines = plain_name(_WORD_GAP.split(path.strip())[-1]).removesuffix("s") in self.line_words
        if rest and of_lines and (key := self._key(rest)) in self._spelled:
            return key
        words = [word for word in _WORD_GAP.split(name[:200]) if plain_name(word) not in self.joiners]
        for key in (_full_name(" ".join(words)), plain_name(" ".join(words))):
            if key in self._spelled:
                return key
        key = plain_name(" ".join(word for word in words if plain_name(word) not in self.line_words))
        return key if key in self.line_figures else plain_name(name)

    def keys(self, header: list[str]) -> list[str]:
        """Return each column's name as the vocabulary spells it."""
        keys = list(map(self._key, header))
        for marks, meanings in self.dialects:
            if set(marks.split()) <= set(keys):
                return [meanings.get(key, key) for key in keys]
        return keys

    def candidates(self, header: list[str]) -> Roles:
        """Return the columns that could play each role, best first."""
        keys = list(enumerate(self.keys(header)))
        return {
            role: [index for _, index in sorted((ranks[key], index) for index, key in keys if key in ranks)]
            for role, ranks in self._ranks.items()
        }

    def fits(self, header: list[str], given: Mapping[str, str]) -> bool:
        """Whether each required role is given, or has a column with a usual name."""
        candidates = self.candidates(header)
        return all(given.get(role) or candidates[role] for role in self.required)

    def lack(self, grid: Grid, role: str) -> InputError:
        return InputError(
            f"{grid.name}: no {role} column among {listed(grid.header)}; {self.remedy.format(role=role)}"
        )


def assign_roles(grid: Grid, vocabulary: Vocabulary, given: Mapping[str, str]) -> Roles:
    """Take the roles that are given, and recognise the rest. An empty name turns a role off."""
    roles = {role: find_columns(grid, spec, f"--column {role}") for role, spec in given.items() if spec}
    for role, indexes in roles.items():
        if len(indexes) > 1 and role not in _JOINABLE:
            raise InputError(f"--column {role}={given[role]}: this role takes one column")
    # A column in a basket's key is still its store or its date.
    taken = {index for role, indexes in roles.items() if role != "basket" for index in indexes}
    candidates = vocabulary.candidates(grid.header)
    for role in vocabulary.names:
        free = [index for index in candidates[role] if index not in taken]
        if role in given or not free:
            continue
        name = grid.header[free[0]]
        if sum(grid.header[index].casefold() == name.casefold() for index in free) > 1:
            raise InputError(
                f"{grid.name}: two columns are named {quoted(name)}; {vocabulary.remedy.format(role=role)}"
            )
        roles[role] = free[:1]
        taken.add(free[0])
    return roles


def find_columns(grid: Grid, spec: str, option: str) -> list[int]:
    """Return the columns that an option gives: names or numbers from 1, joined with +."""
    parts = [spec] if spec.casefold() in map(str.casefold, grid.header) else spec.split("+")
    return [find_column(grid, part.strip(), f"{option}={spec}") for part in parts]


def find_column(grid: Grid, wanted: str, option: str) -> int:
    for spelling in (str, str.casefold, plain_name):
        found = [i for i, name in enumerate(grid.header) if spelling(name) == spelling(wanted) != ""]
        if len(found) > 1:
            raise InputError(f"{grid.name}: {option} fits {len(found)} columns; give the column's number")
        if found:
            return found[0]
    if re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(grid.header):
        return int(wanted) - 1
    raise InputError(
        f"{grid.name}: {option}: no column {quoted(wanted)} among {listed(grid.header)}"
        f"{suggestion(wanted, grid.header)}"
    )


def describe(indexes: list[int], header: list[str]) -> str:
    """Spell a role's columns as --column takes them."""
    return "+".join(header[index] or str(index + 1) for index in indexes)


def listed(names: list[str]) -> str:
    more = ", …" if len(names) > _MOST_SHOWN else ""
    return ", ".join(quoted(name, 40) for name in names[:_MOST_SHOWN]) + more
