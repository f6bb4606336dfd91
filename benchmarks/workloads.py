"""The workloads: NAME.csv with basket, item, quantity and amount, and the searches run on them."""

import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fuimd.demo.grocery import grocery_lines
from fuimd.files import open_input
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.settings.schema import Settings

_GROCERY = {"grocery_sku": "product_id", "grocery_type": "product_type"}


class Case(NamedTuple):
    workload: str
    membership: str
    min_utility: float
    min_baskets: int = 1
    max_length: int = 0

    def __str__(self) -> str:
        return self.workload + (
            f", {self.min_baskets}+ baskets, up to {self.max_length} items" if self.max_length else ""
        )


CRISP = [
    Case("retail", "crisp", 405_876),
    Case("T10I4D100K", "crisp", 421_657),
    Case("grocery_sku", "crisp", 229_801),
    Case("grocery_type", "crisp", 459_049),
    Case("mushroom", "crisp", 7_448_848),
    Case("chess", "crisp", 16_473_458),
]
FUZZY = [
    Case("foodmart", "paper", 8002.5),
    Case("mushroom", "paper", 1_787_724.5),
    Case("chess", "paper", 3_294_692.5),
    Case("retail", "paper", 243_526.5),
    Case("T10I4D100K", "paper", 168_663.5),
    Case("kosarak_head", "paper", 1_105_069.5),
    Case("grocery_sku", "paper", 229_801.5),
    Case("grocery_type", "paper", 459_049.5),
    Case("grocery_type", "paper", 229_525.5, 3, 4),
]


class Workloads:
    """A folder of them. A missing CSV is made from the grocery data, or from NAME.dat or NAME.dat.gz."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def has(self, name: str) -> bool:
        if not (is_there := name in _GROCERY or any(self.folder.glob(f"{name}.*"))):
            print(f"\n{name} is not in {self.folder}, so it is left out.")
        return is_there

    def available(self, cases: list[Case]) -> list[Case]:
        return [case for case in cases if self.has(case.workload)]

    def csv(self, name: str) -> Path:
        path = self.folder / f"{name}.csv"
        if not path.exists():
            if name in _GROCERY:
                lines = _netted_in_cents(grocery_lines(_GROCERY[name]))
            else:
                lines = self._from_item_lists(name)
            lines.to_pandas().to_csv(path, index=False)
        return path

    def table(self, name: str) -> BasketTable:
        return open_input(str(self.csv(name)), Settings()).table(Catalogue())

    def spmf(self, name: str) -> Path:
        path = self.folder / f"{name}.spmf"
        if not path.exists():
            rows = []
            for items, amounts in numbered(self.table(name)):
                rows.append(f"{' '.join(map(str, items))}:{sum(amounts)}:{' '.join(map(str, amounts))}\n")
            path.write_text("".join(rows))
        return path

    def _from_item_lists(self, name: str) -> pa.Table:
        """The paper's recipe: quantities of 1 to 6, and log-normal unit utilities of 1 to 10,000."""
        source = next(self.folder.glob(f"{name}.dat*"))
        data = gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes()
        lists = [sorted({int(word) for word in line.split()}) for line in data.splitlines()]
        items = np.concatenate(lists).astype(np.int64)
        generator = np.random.RandomState(1)
        prices = generator.lognormal(5, 1, items.max() + 1).round().clip(1, 10_000).astype(np.int64)
        quantities = generator.randint(1, 7, len(items))
        baskets = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        return pa.table(
            {"basket": baskets, "item": items, "quantity": quantities, "amount": quantities * prices[items]}
        )


def _netted_in_cents(lines: pa.Table) -> pa.Table:
    """An item stands once in a basket, as in the peers' input."""
    lines = lines.append_column("cents", pc.round(pc.multiply(lines["amount"], 100)).cast(pa.int64()))
    sums = [("quantity", "sum"), ("cents", "sum"), ("ts", "min"), ("store", "min")]
    netted = lines.group_by(["basket", "item"], use_threads=False).aggregate(sums)
    netted = netted.rename_columns(["basket", "item", "quantity", "amount", "ts", "store"])
    return netted.sort_by([("ts", "ascending"), ("basket", "ascending")])


def numbered(table: BasketTable) -> list[tuple[list[int], list[int]]]:
    """Each basket's items as rising numbers from 1, with their amounts, as the crisp peers want them."""
    baskets = []
    for lines in map(slice, table.starts, table.starts[1:]):
        order = np.argsort(table.items.codes[lines])
        baskets.append(
            ((table.items.codes[lines][order] + 1).tolist(), table.amounts[lines][order].astype(int).tolist())
        )
    return baskets
