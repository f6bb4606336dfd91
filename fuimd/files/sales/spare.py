"""The columns whose names say nothing, and the roles that their cells show them to have."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import product

import numpy as np

from fuimd.files.cells.labels import labels, name_has, narrowed, words
from fuimd.files.cells.numbers import is_missing, rough_numbers
from fuimd.files.grid import Caution, Column, ColumnGrid, Grid
from fuimd.files.money.figures import close, share, signs_that_add_up
from fuimd.files.roles import Roles, listed
from fuimd.files.row_groups import Floats
from fuimd.files.vocabulary import CHARGE_HINTS, ID_WORDS, NO_SALES_HINTS, OTHER_ID_HINTS, TOTAL_HINTS
from fuimd.model.errors import InputError
from fuimd.model.text import quoted

_FIGURE = re.compile(r"\D{0,5}\d[\d.,'’\s]*\D{0,5}")
_WORD = re.compile(r"(?!\d+[-/.]\d\d?[-/.]\d|\d+[.,:](?!0$)\d\d?\b)\S+(?:\s\d{3})*")
_CODE = re.compile(rf"(?=.*\d){_WORD.pattern}")


class Spare:
    """Only the first rows are read, to learn which columns are worth a pass over the whole file."""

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
        indexes = [] if isinstance(self._grid, ColumnGrid) else self._indexes
        return self._numbers(each for each in indexes if not self.is_id(each) and self._like(_FIGURE, each))

    @cached_property
    def sales_figures(self) -> dict[int, Floats]:
        """Those that are not called a cost, a fee, a weight or the like."""
        return {
            key: each for key, each in self.figures.items() if not name_has(self._header[key], NO_SALES_HINTS)
        }

    def codes(self, *, with_digits: bool = True) -> dict[int, Column]:
        """The first rows of each column that may hold the ids of baskets or items."""
        indexes = (index for index in self._indexes if not name_has(self._header[index], OTHER_ID_HINTS))
        pattern = _CODE if with_digits else _WORD
        heads = {key: narrowed(labels(self.heads[key])) for key in indexes if self._like(pattern, key)}
        # Zeros in a row are likelier a count or a sum of money.
        return {
            key: each
            for key, each in heads.items()
            if each.values[1:] and (self.is_id(key) or "0" not in each.values)
        }

    def product(self, known: Roles) -> dict[str, int]:
        """The roles of a quantity, a price and a total that is their product, where names leave one open."""
        prices, spare, found = known["unit_price"] + known["price"], self.sales_figures, {}
        if not spare or (known["quantity"] and (prices or known["amount"])):
            return {}
        whole = {key: each for key, each in spare.items() if share(each % 1 == 0, each > 0) > 0.7}
        options = zip((known["quantity"], prices, known["amount"]), (whole, spare, spare), strict=True)
        for three in product(*((self._numbers(named) or others).items() for named, others in options)):
            indexes, (count, price, total) = zip(*three, strict=True)
            telling = (count > 0) & (count != 1) & (price > 0) & (total > 0)
            is_count = known["quantity"] or prices or count[telling].sum() < price[telling].sum()
            if is_count and len(set(indexes)) == 3 and share(close(count * price, total), telling) >= 0.5:
                found[indexes[2]] = dict(zip(("quantity", "unit_price", "amount"), indexes, strict=True))
        if len(found) > 1 and not known["amount"]:
            names = listed([self._header[index] for index in found])
            raise InputError(
                f"{self._grid.name}: each of {names} may be a line's total; give --column amount=NAME"
            )
        for roles in list(found.values())[:1]:
            count, price, total = (quoted(self._header[index]) for index in roles.values())
            self._grid.notes.append(f"{total} is {count} × {price}, so those are the quantity and the price.")
        return next(iter(found.values()), {})

    def without_payout(self, known: Roles) -> list[int]:
        """The columns of amounts, where a marketplace's payout gives way to the goods' part of it."""
        amounts = known["amount"]
        fees = [key for key in self.figures if name_has(self._header[key], CHARGE_HINTS)]
        if not amounts or not fees:
            return amounts
        rivals = self._numbers([*amounts, *filter(self.is_total, self.sales_figures)])
        stated, name = np.nan_to_num(rivals.pop(amounts[0])), quoted(self._header[amounts[0]])
        is_confirmed = False
        for price in self._numbers((known["unit_price"] + known["price"])[:1]).values():
            rivals[-1] = price * next(iter(self._numbers(known["quantity"]).values()), 1)
        parts = self._numbers([*fees, *known["shipping"], *known["tax"], *known["discount"], *self.figures])
        terms = {key: np.nan_to_num(each) for key, each in parts.items() if key not in rivals}
        for index, goods in sorted(rivals.items(), key=lambda each: np.nansum(each[1][each[1] > 0])):
            signs, is_sure = signs_that_add_up(goods, terms, stated * (goods > 0))
            if is_sure and (held := listed([self._header[key] for key in fees if key in signs])):
                self._grid.notes.append(f"{name} allows for {held}, so it is not what the goods earned.")
                return [index] * (index >= 0)
            is_confirmed |= is_sure
        if not is_confirmed and (negative := [self._header[key] for key in fees if terms[key].sum() < 0]):
            doubt = f"{name} may be a payout, after {listed(negative)}; --column amount=NAME settles that"
            self._grid.notes.append(Caution(doubt))
        return amounts
