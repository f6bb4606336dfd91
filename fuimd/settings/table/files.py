"""The catalogue, and how files are read."""

from dataclasses import dataclass
from datetime import tzinfo

from fuimd.settings import parsers as v
from fuimd.settings.spec import (
    FILES,
    ITEMS,
    setting,
)

COLUMN_ROLES = (
    "basket", "item", "quantity", "unit_price", "amount", "price", "discount", "discount_percent",
    "order_discount", "order_total", "tax", "ts", "time", "store", "till", "name", "status", "kind",
)  # fmt: skip


def _conditions(value: object) -> tuple[str, ...]:
    texts = v.texts(value)
    if not all("=" in text and text.partition("=")[0].strip("! ") for text in texts):
        raise ValueError("expected COLUMN=VALUE or COLUMN!=VALUE")
    return texts


@dataclass(frozen=True)
class FilesSettings:
    # fmt: off
    prices: str | None = setting(
        ITEMS, v.text, None, "FILE", "A table of item, with price, name or category.", path=True)
    catalogue: str | None = setting(
        ITEMS, v.text, None, "FILE", "A table of item, with name or category. Its prices are not used.",
        path=True)
    item_key: str | None = setting(
        ITEMS, v.text, None, "NAME",
        "The column of --prices or --catalogue that holds the sales' items. Default: found.")
    level: str = setting(
        ITEMS, v.choice("item", "category"), "item", "LEVEL", "What to mine: item or category.")
    exclude: tuple[str, ...] = setting(
        ITEMS, v.texts, None, "ITEM", "Leave out an item, by id, name or category.", repeated=True)
    timezone: tzinfo = setting(ITEMS, v.zone, "UTC", "ZONE", "The shop's time zone.")

    column: dict[str, str] = setting(
        FILES, v.pairs(COLUMN_ROLES), None, "ROLE=NAME",
        f"A column, by name or number; join several with +. Roles: {', '.join(COLUMN_ROLES)}.",
        repeated=True)
    where: tuple[str, ...] = setting(
        FILES, _conditions, None, "COLUMN=VALUE", "Keep the rows with this value, or with != the others.",
        repeated=True)
    input_format: str | None = setting(
        FILES, v.choice("csv", "jsonl", "parquet", "xlsx", "spmf", "baskets"), None, "FORMAT",
        "csv, jsonl, parquet, xlsx, spmf or baskets. Default: told from the content.")
    encoding: str | None = setting(
        ITEMS, v.text, None, "NAME", "Files' text encoding, such as cp1252. Default: detected.")
    delimiter: str | None = setting(
        FILES, v.delimiter, None, "CHAR", "The field separator, or tab. Default: detected.")
    decimal: str | None = setting(
        ITEMS, v.choice(".", ","), None, "CHAR", "Files' decimal mark. Default: told from the data.")
    date_order: str | None = setting(
        FILES, v.choice("dmy", "mdy", "ymd"), None, "ORDER",
        "dmy, mdy or ymd. Default: told from the data.")
    sheet: str | None = setting(FILES, v.text, None, "NAME", "The sheet of a workbook.")
    # fmt: on
