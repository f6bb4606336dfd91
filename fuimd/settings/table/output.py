"""How results are printed."""

from dataclasses import dataclass

from fuimd.settings import parsers as v
from fuimd.settings.spec import (
    OUTPUT,
    setting,
)


@dataclass(frozen=True)
class OutputSettings:
    # fmt: off
    format: str = setting(
        OUTPUT, v.choice("table", "json", "csv", "spmf", "html"), "table", "FORMAT",
        "table, json, csv or html, or for mine also spmf.")
    list: str | None = setting(
        OUTPUT, v.choice("together", "itemsets"), None, "LIST",
        "Print one list: together or itemsets. Default: itemsets in csv and spmf, else both.")
    # fmt: on
