"""Judges by a column's cells which role it can play, where its name says too little."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import product

import numpy as np

from fuimd.files.cells.labels import labels, name_has, narrowed, words
from fuimd.files.cells.numbers import is_missing, rough_numbers
from fuimd.files.grid import Caution, Column, Grid
from fuimd.files.left_out.rows import no_id, repeats
from fuimd.files.money.figures import close, share, signs_that_add_up
from fuimd.files.roles import listed
from fuimd.files.row_groups import Floats, Mask, factorize, pair_keys, run_starts, varies_within
from fuimd.files.vocabulary import CHARGE_HINTS, ID_WORDS, NO_SALES_HINTS, OTHER_ID_HINTS, TOTAL_HINTS
from fuimd.model.errors import InputError
from fuimd.model.text import counted, quoted

_FIGURE = re.compile(r"\D{0,5}\d[\d.,'’\s]*\D{0,5}")
_WORD = re.compile(r"(?!\d+[-/.]\d\d?[-/.]\d|\d+[.,:](?!0$)\d\d?\b)\S+(?:\s\d{3})*")
_CODE = re.compile(rf"(?=.*\d){_WORD.pattern}")


def keeps_together(column: Column) -> bool:
    """Whether values repeat on adjacent rows. One that comes again here and there is likelier an item's."""
    codes = column.codes[~no_id(column)]
    return int(run_starts(codes).sum()) <= 1.1 * len(column.values) and repeats(column)


def may_be_id_of(ids: Column, titles: Column) -> bool:
    """Whether nearly every title has one id, and there are about as many ids as titles."""
    strays = np.count_nonzero(varies_within(titles.codes, ids.codes))
    return bool(10 * strays <= len(titles.values) <= 3 * len(ids.values))


def is_retitled(ids: Column, titles: Column, baskets: Column, hints: int) -> bool:
    """Whether each id is one item under several titles, and no category.

    `hints` counts the signs in the column's name that it holds items' ids.
    """
    ids = narrowed(ids)
    rows = np.argsort(ids.codes, kind="stable")
    rows = rows[~no_id(ids)[rows]]
    keys, names = ids.codes[rows], titles.codes[rows]
    changes = np.flatnonzero(run_starts(names) & ~run_starts(keys))
    counts_lines = ids.where(lambda value: value in ("0", "1"))[run_starts(baskets.codes)].all()
    if counts_lines or not len(changes) or not may_be_id_of(ids, titles):
        return False
    pairs = set(zip(names[changes - 1].tolist(), names[changes].tolist(), strict=True))
    alike = [not set(words(titles.values[old])).isdisjoint(words(titles.values[new])) for old, new in pairs]
    # A new title follows the old one for good, and the two never meet in a basket.
    in_turn = len(changes) <= 1.2 * (len(np.unique(names)) - len(np.unique(keys)))
    meet = varies_within(factorize(pair_keys(baskets.codes[rows], keys))[0], names).sum() > len(pairs) / 10
    is_as_fine = len(ids.values) > max(20, 0.8 * len(titles.values))
    return not meet and (is_as_fine or hints + int(in_turn) + int(np.mean(alike) >= 0.5) >= 2)


def names_items(names: Column, baskets: Column) -> bool:
    """Whether a column called Name is the item's. A customer's would be the same throughout a basket."""
    filled = names.where(bool)
    return bool(varies_within(baskets.codes[filled], names.codes[filled]).any())


def with_names_for_gaps(items: Column, names: Column, notes: list[str]) -> tuple[Column, Mask | None]:
    """Let a line without an id go by its name, or by the id that its name has elsewhere. Also mark them."""
    gaps = no_id(items)
    if not gaps.any():
        return items, None
    names = labels(names)
    gaps &= ~names.where(is_missing)
    if not gaps.any():
        return items, None
    known = ~no_id(items)
    code_of = np.arange(len(names.values), dtype=np.int32) + len(items.values)
    sure = np.flatnonzero(known)[~varies_within(names.codes[known], items.codes[known])[names.codes[known]]]
    code_of[names.codes[sure]] = items.codes[sure]
    count = counted(int(gaps.sum()), "row")
    notes.append(f"{items.title} is empty on {count}, where {names.title} stands in.")
    return items.patched(gaps, code_of[names.codes], names.values), gaps


class Spare:
    """The columns whose names say nothing.

    Only their first rows are read, to learn which of them are worth a pass over the whole file.
    """

    def __init__(self, grid: Grid, taken: Iterable[int]) -> None:
        self._grid, self._header = grid, grid.header
        self._indexes = sorted({index for index, name in enumerate(grid.header) if name} - set(taken))

    @cached_property
    def heads(self) -> list[Column]:
        return self._grid.head()

    def _like(self, pattern: re.Pattern[str], index: int) -> bool:
        values = [each.strip() for each in self.heads[index].values[:10] if not is_missing(each)]
        return 2 * sum(bool(pattern.fullmatch(each)) for each in values) >= len(values)

    def _numbers(self, indexes: Iterable[int]) -> dict[int, Floats]:
        return {index: rough_numbers(self.heads[index]) for index in indexes}

    def is_id(self, index: int) -> bool:
        return not ID_WORDS.isdisjoint(words(self._header[index], camel_case=True))

    def is_total(self, index: int) -> bool:
        return name_has(self._header[index], TOTAL_HINTS)

    @cached_property
    def figures(self) -> dict[int, Floats]:
        """The first numbers of each column that may hold money."""
        indexes = [] if self._grid.is_reshaped else self._indexes
        return self._numbers(each for each in indexes if not self.is_id(each) and self._like(_FIGURE, each))

    @cached_property
    def sales_figures(self) -> dict[int, Floats]:
        """The first numbers of the columns that are not called a cost, a fee, a weight or the like either."""
        return {
            key: each for key, each in self.figures.items() if not name_has(self._header[key], NO_SALES_HINTS)
        }

    def codes(self, *, with_digits: bool = True) -> dict[int, Column]:
        """Return the first rows of each column that may hold the ids of baskets or items."""
        indexes = (index for index in self._indexes if not name_has(self._header[index], OTHER_ID_HINTS))
        pattern = _CODE if with_digits else _WORD
        heads = {key: narrowed(labels(self.heads[key])) for key in indexes if self._like(pattern, key)}
        # Zeros in a row are likelier a count or a sum of money.
        return {
            key: each
            for key, each in heads.items()
            if each.values[1:] and (self.is_id(key) or "0" not in each.values)
        }

    def product(self, known: Callable[[str], list[int]]) -> dict[str, int]:
        """Find a quantity, a price and a total that is their product, where the names leave one open."""
        prices, spare, found = known("unit_price") + known("price"), self.sales_figures, {}
        if not spare or (known("quantity") and (prices or known("amount"))):
            return {}
        whole = {key: each for key, each in spare.items() if share(each % 1 == 0, each > 0) > 0.7}
        options = zip((known("quantity"), prices, known("amount")), (whole, spare, spare), strict=True)
        for three in product(*((self._numbers(named) or others).items() for named, others in options)):
            indexes, (count, price, total) = zip(*three, strict=True)
            telling = (count > 0) & (count != 1) & (price > 0) & (total > 0)
            is_count = known("quantity") or prices or count[telling].sum() < price[telling].sum()
            if is_count and len(set(indexes)) == 3 and share(close(count * price, total), telling) >= 0.5:
                found[indexes[2]] = dict(zip(("quantity", "unit_price", "amount"), indexes, strict=True))
        if len(found) > 1 and not known("amount"):
            names = listed([self._header[index] for index in found])
            raise InputError(
                f"{self._grid.name}: each of {names} may be a line's total; give --column amount=NAME"
            )
        for roles in list(found.values())[:1]:
            count, price, total = (quoted(self._header[index]) for index in roles.values())
            self._grid.notes.append(f"{total} is {count} × {price}, so those are the quantity and the price.")
        return next(iter(found.values()), {})

    def without_payout(self, known: Callable[[str], list[int]]) -> list[int]:
        """Return the columns of amounts, or the goods' part of the first if it is a marketplace's payout."""
        amounts = known("amount")
        fees = [key for key in self.figures if name_has(self._header[key], CHARGE_HINTS)]
        if not amounts or not fees:
            return amounts
        rivals = self._numbers([*amounts, *filter(self.is_total, self.sales_figures)])
        stated, name = np.nan_to_num(rivals.pop(amounts[0])), quoted(self._header[amounts[0]])
        is_confirmed = False
        for price in self._numbers((known("unit_price") + known("price"))[:1]).values():
            rivals[-1] = price * next(iter(self._numbers(known("quantity")).values()), 1)
        parts = self._numbers([*fees, *known("shipping"), *known("tax"), *known("discount"), *self.figures])
        terms = {key: np.nan_to_num(each) for key, each in parts.items() if key not in rivals}
        for index, goods in sorted(rivals.items(), key=lambda each: np.nansum(each[1][each[1] > 0])):
            signs, is_sure = signs_that_add_up(goods, terms, stated * (goods > 0))
            if is_sure and (held := listed([self._header[key] for key in fees if key in signs])):
                self._grid.notes.append(f"{name} allows for {held}, so it is not what the goods earned.")
                return [index] * (index >= 0)
            is_confirmed |= is_sure
        if not is_confirmed and (negative := [self._header[key] for key in fees if terms[key].sum() < 0]):
            warning = f"{name} may be a payout, after {listed(negative)}; --column amount=NAME settles that"
            self._grid.notes.append(Caution(warning))
        return amounts
