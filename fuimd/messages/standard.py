"""The standard message: its types, how its labels, times and revisions are read, and how one is written.

The types are msgspec's, so that a message's limits are checked while it is decoded.
"""

from datetime import datetime, tzinfo
from math import isfinite
from typing import Annotated, Any

import msgspec

from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.model.text import quoted, tidy
from fuimd.model.units import DAY, EPOCH, MAX_AMOUNT, MAX_QUANTITY, MAX_TIME, NO_TIME, SECOND, iso_time
from fuimd.settings.schema import Settings

LINE_EXTRAS = ("name", "category", "line")
MESSAGE_EXTRAS = ("revision", "cancelled", "line")
"""A producer may use these keys for something else, so a value of another type is ignored, not refused."""
TRANSFORM_EXTRAS = ("subtotal", "global_id")
"""These are read only from a transform's output, or where --field names them, and only of a whole order."""
_LABELS_KEPT = 1 << 16
# As seconds this is the year 5138, and as milliseconds 1973, so the two cannot be confused.
EPOCH_SECONDS_BELOW = 1e11
# Each finer unit begins a thousand times higher, so it too covers the years from 1973.
_MILLISECONDS_BELOW, _MICROSECONDS_BELOW = 1e14, 1e17
_from_iso = datetime.fromisoformat


def message_type(settings: Settings, ignored: tuple[str, ...] = ()) -> Any:
    """The extras named in `ignored` are not even parsed, and read as None."""
    name: Any = Annotated[str, msgspec.Meta(min_length=1, max_length=settings.max_name_length)]
    label: Any = Annotated[str, msgspec.Meta(max_length=settings.max_name_length)] | int | None
    money: Any = Annotated[float, msgspec.Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] | None
    quantity: Any = Annotated[float, msgspec.Meta(ge=-MAX_QUANTITY, le=MAX_QUANTITY)]
    ignored += TRANSFORM_EXTRAS if settings.assemble else ("line",)
    ignored += tuple(each for each in TRANSFORM_EXTRAS if not (settings.transform or each in settings.field))

    def struct(title: str, fields: list[Any], extras: tuple[str, ...], left: tuple[str | None, ...]) -> Any:
        fields += [(each, Any, None) for each in extras if each not in left]
        absent = {each: None for each in extras if each in left}
        return msgspec.defstruct(title, fields, namespace=absent, gc=False)

    line_fields = [("item", name | int), ("quantity", quantity), ("unit_price", money, None),
                   ("amount", money, None)]  # fmt: skip
    line = struct("Line", line_fields, LINE_EXTRAS, ignored)
    fields: list[Any] = [
        ("items", Annotated[list[line], msgspec.Meta(max_length=settings.max_lines)]),  # type: ignore[valid-type]
        ("id", label, None),
        ("ts", str | float | None, None),
        ("store", label, None),
    ]
    if settings.group_by not in (None, "store", "id"):
        fields.append(("group", label | bool, msgspec.field(default=None, name=settings.group_by)))
    return struct("Message", fields, MESSAGE_EXTRAS + TRANSFORM_EXTRAS, (*ignored, settings.group_by))


class Labels(dict[str | int, str]):
    """Items and stores recur, so each is tidied once, and then shared by all its baskets."""

    def __missing__(self, value: str | int) -> str:
        if len(self) >= _LABELS_KEPT:
            self.clear()
        self[value] = name = label(value) or ""
        return name


def label(value: str | int | None) -> str | None:
    if not isinstance(value, int):
        return (value and tidy(value)) or None
    if abs(value) >= 10**38:
        raise BadMessageError("too_large", "a numeric id has more than 38 digits")
    return str(value).lower()


def extra_label(value: object, limit: int) -> str | None:
    """A name, category or line id: text, cut to the limit, or a whole number."""
    if isinstance(value, str):
        return tidy(value[:limit].encode(errors="replace").decode()) or None
    return str(value) if type(value) is int and abs(value) < 10**38 else None


def parse_revision(value: object, zone: tzinfo) -> int | float | None:
    """A number as it is, a time as epoch milliseconds, and anything else as None."""
    if isinstance(value, str):
        for parse in (int, float, lambda text: datetime.fromisoformat(text.strip().upper())):
            try:
                return parse_revision(parse(value), zone)
            except (ValueError, OverflowError):
                continue
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=zone)).timestamp() * 1000
    if type(value) is int:
        return value if abs(value) < 2**63 else float(value) if abs(value) < 10**300 else None
    return value if type(value) is float and isfinite(value) else None


def from_epoch(number: float) -> int:
    """Return the milliseconds of an epoch time in seconds, milliseconds, microseconds or nanoseconds."""
    if number < _MILLISECONDS_BELOW:
        return round(number * SECOND if number < EPOCH_SECONDS_BELOW else number)
    return round(number if number < _MICROSECONDS_BELOW else number / 1000) // 1000


def parse_time(value: str | float, zone: tzinfo) -> int:
    """Return milliseconds since the epoch. `zone` applies to text that names none."""
    try:
        if isinstance(value, str) and (":" in value or not _is_epoch_number(value)):
            try:
                moment = _from_iso(value)
            except ValueError:
                moment = _from_iso(value.strip().upper())
            since = (moment if moment.tzinfo else moment.replace(tzinfo=zone)) - EPOCH
            time = since.days * DAY + since.seconds * SECOND + since.microseconds // 1000
        else:
            time = from_epoch(float(value))
    except (ValueError, OverflowError):
        raise BadMessageError("invalid", f"ts {quoted(value)} is not ISO 8601 or an epoch time") from None
    if not 0 <= time < MAX_TIME:
        raise BadMessageError("invalid", f"ts {quoted(value)} is not between 1970 and 2200")
    return time


def names_no_zone(value: str | float | None) -> bool:
    """Whether `parse_time`, which has accepted the value, read it in the zone that it was given."""
    if not isinstance(value, str) or value.endswith("Z") or (":" not in value and _is_epoch_number(value)):
        return False
    return _from_iso(value.strip().upper()).tzinfo is None


def _is_epoch_number(text: str) -> bool:
    # Eight digits are a date, such as 20260301.
    return len(text) != 8 and text.strip().replace(".", "", 1).isdigit()


def basket_message(basket: Basket, group_by: str | None = None, words: Catalogue | None = None) -> bytes:
    """A basket in the standard shape, with the names and categories of `words`.

    An amount that is NaN is left for the daemon's price table.
    """
    lines: list[dict[str, Any]] = [
        {"item": item, "quantity": quantity, "amount": amount} if amount == amount else
        {"item": item, "quantity": quantity}
        for item, quantity, amount in zip(basket.items, basket.quantities, basket.amounts, strict=True)
    ]  # fmt: skip
    for key, known in (("name", words.names), ("category", words.categories)) if words else ():
        for line in lines:
            if known.get(line["item"], line["item"]) != line["item"]:
                line[key] = known[line["item"]]
    fields = {"id": basket.id, "ts": None if basket.time == NO_TIME else iso_time(basket.time)}
    fields |= {"store": basket.store} | ({group_by: basket.group} if group_by else {})
    return msgspec.json.encode({key: value for key, value in fields.items() if value} | {"items": lines})
