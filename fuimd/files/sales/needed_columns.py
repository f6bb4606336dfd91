"""The columns of a sales file that a command needs, by role."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fuimd.files.cells.labels import joined, labels, unrounded
from fuimd.files.grid import Caution, Column, ColumnGrid, Grid
from fuimd.files.left_out.conditions import Condition, conditions
from fuimd.files.left_out.rows import no_id, repeats
from fuimd.files.money.reading import MONEY_ROLES
from fuimd.files.roles import Roles, describe, listed
from fuimd.files.row_groups import Mask
from fuimd.files.sales.choice import Cells, with_names_for_gaps
from fuimd.files.sales.role_plan import NUMERIC_ROLES, RolePlan
from fuimd.files.sales.spare import Spare
from fuimd.files.sales.warnings import is_doubtful
from fuimd.files.shapes.cell_lists import are_bracketed, look_like_lists
from fuimd.files.shapes.wide import as_lines, from_lists
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import quoted
from fuimd.settings.schema import COLUMN_ROLES, Settings

_MONEY = re.compile(r"[^\w]{0,3}\d[\d ,.']*[.,]\d\d?(?<![.,]0)\W{0,2}(?:\w{1,3})?")
_DATE = re.compile(r"\d+\.\d+\.\d")


class Needs(NamedTuple):
    """What a command needs of a file. The rest is neither paid for nor checked."""

    amounts: bool = True
    times: bool = False
    time_order: bool = False
    ids: bool = False

    @classmethod
    def of(
        cls,
        *,
        need_amounts: bool = True,
        need_times: bool = False,
        in_time_order: bool = False,
        with_ids: bool = False,
    ) -> Self:
        """Without `need_amounts`, missing prices give amounts of NaN. Each of the others reads the times."""
        return cls(need_amounts, need_times, in_time_order, with_ids)

    @property
    def reads_times(self) -> bool:
        return self.times or self.time_order or self.ids


@dataclass
class SaleColumns:
    grid: Grid
    settings: Settings
    """With the roles that other options turn off, and the basket's key where it was put together."""
    roles: Roles
    labels: dict[str, Column]
    """Ids, names and times, by role. Besides the roles of --column, there may be `group`."""
    numeric: dict[str, list[Column]]
    """The columns that could play each numeric role, best first."""
    indexes: Roles
    """Where those stand in the header."""
    statuses: list[Column]
    kinds: list[Column]
    conditions: list[tuple[Column, Condition]]
    keys: dict[str, str]
    """Each column's name as the vocabulary spells it."""
    without_id: Mask | None
    """The rows whose item goes by its name."""
    in_units: bool
    doubtful: list[Column]
    """Columns without a role, whose names speak of discounts, refunds or statuses."""
    cells: Cells
    spare: Spare
    is_amount_given: bool

    def mapping(self) -> str:
        roles = {role: self.roles[role] for role in COLUMN_ROLES if role in self.roles}
        return f"Columns: {describe(roles, self.grid.header)}."


def read_sales_columns(grid: Grid, settings: Settings, catalogue: Catalogue, needs: Needs) -> SaleColumns:
    if not settings.column.get("item") and not isinstance(grid, ColumnGrid):
        grid = as_lines(grid)
    cells = Cells(grid)
    plan = RolePlan(cells, settings, priced=catalogue.prices is not None)
    asked = conditions(grid, settings.where, plan.roles)
    used = {*plan.indexes(), *asked}
    doubtful = [index for index, name in enumerate(grid.header) if index not in used and is_doubtful(name)]
    if isinstance(grid, ColumnGrid) or "" in (settings.column.get("status"), settings.column.get("kind")):
        doubtful = []
    cells.get([*used, *doubtful])
    if not isinstance(grid, ColumnGrid) and (index := _column_of_lists(cells, plan.roles)) is not None:
        unnamed = replace(
            settings, column={role: name for role, name in settings.column.items() if role != "item"}
        )
        return read_sales_columns(from_lists(grid, index), unnamed, catalogue, needs)
    roles = plan.settle()
    if needs.times and "ts" not in roles:
        raise InputError(
            f"{grid.name}: no date or time column among {listed(grid.header)}; name it with --column ts=NAME"
        )
    columns = {role: _label_column(cells, role, indexes) for role, indexes in roles.items()}
    if plan.is_by_customer:
        columns["basket"] = _blank_where(columns["basket"], no_id(cells.labels(roles["basket"][0])))
    without_id = None
    if "name" in columns:
        columns["item"], without_id = with_names_for_gaps(columns["item"], columns["name"], grid.notes)
    in_units = needs.amounts and catalogue.prices is None and not plan.numeric.keys() & MONEY_ROLES
    if not isinstance(grid, ColumnGrid):
        _mind_unused(cells, plan, in_units and "amount" not in settings.column)
    return SaleColumns(
        grid,
        replace(settings, column=plan.given),
        {role: indexes for role, indexes in roles.items() if role != "group"}
        | {role: indexes[:1] for role, indexes in plan.numeric.items() if role in NUMERIC_ROLES[:4]},
        columns,
        {role: cells.get(indexes) for role, indexes in plan.numeric.items()},
        plan.numeric,
        cells.get(plan.statuses),
        cells.get(plan.kinds),
        list(zip(cells.get(list(asked)), asked.values(), strict=True)),
        dict(zip(grid.header, plan.keys, strict=True)),
        without_id,
        in_units,
        cells.get(doubtful),
        cells,
        plan.spare,
        "amount" in settings.column,
    )


def _label_column(cells: Cells, role: str, indexes: list[int]) -> Column:
    parts = cells.get(indexes)
    if role in ("basket", "item"):
        parts = [unrounded(cells.labels(index)) for index in indexes]
    elif len(parts) > 1:
        parts = list(map(labels, parts))
    return joined(parts, " " if role in ("ts", "name") else "/")


def _blank_where(column: Column, rows: Mask) -> Column:
    if not rows.any():
        return column
    values = [*column.values, ""]
    codes = np.where(rows, np.int32(len(column.values)), column.codes)
    return replace(column, codes=codes, load_values=lambda: values).take(np.arange(len(rows)))


def _column_of_lists(cells: Cells, roles: Roles) -> int | None:
    """The item's column, if each of its cells holds a whole basket."""
    if len(roles.get("item", [])) != 1:
        return None
    index = roles["item"][0]
    values = cells.get([index])[0].values
    if not are_bracketed(values) and ("quantity" in roles or not look_like_lists(values)):
        return None
    return None if any(repeats(cells.labels(each)) for each in roles.get("basket", [])[:1]) else index


def _mind_unused(cells: Cells, plan: RolePlan, would_count_units: bool) -> None:
    """Point to the columns that may be a quantity or a price under a name that is not known."""
    grid, used = cells.grid, set(plan.indexes())
    unused = [index for index, name in enumerate(grid.header) if name and index not in used]
    if "quantity" not in plan.numeric:
        names = listed([grid.header[index] for index in unused])
        hint = f"; if one of {names} is the quantity, give --column quantity=NAME" if unused else ""
        grid.notes.append(f"There is no quantity column, so each row is one unit{hint}.")
    for column in cells.get(unused) if would_count_units else []:
        top = [value.strip() for value in column.values[:200] if len(value) < 30]
        if 4 * sum(bool(_MONEY.fullmatch(value)) and not _DATE.match(value) for value in top) > len(top):
            raise InputError(
                f"{grid.name}: no price or amount column among {listed(grid.header)}, but "
                f"{quoted(column.name)} looks like money; give --column unit_price=NAME, "
                f"--column amount=NAME or --prices FILE, or --column amount= to count units"
            )
    if would_count_units and (numeric := [index for index in unused if index in plan.spare.sales_figures]):
        names = listed([grid.header[index] for index in numeric])
        note = f"If one of {names} is money, give --column unit_price=NAME or --column amount=NAME."
        # Money in whole units has no decimals to show it, but it mostly runs higher than hours and counts.
        is_likely = any(
            plan.spare.is_total(index) or np.any(plan.spare.figures[index] > 60) for index in numeric
        )
        grid.notes.append(Caution(f"utility is units. {note}") if is_likely else note)
