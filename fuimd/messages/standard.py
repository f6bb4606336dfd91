"""The standard message as msgspec types, so that its limits are checked while it is decoded."""

from typing import Annotated, Any

import msgspec

from fuimd.model.errors import BadMessageError
from fuimd.model.text import tidy
from fuimd.model.units import MAX_AMOUNT, MAX_QUANTITY
from fuimd.settings.schema import Settings

LINE_EXTRAS = ("name", "category", "line")
MESSAGE_EXTRAS = ("revision", "cancelled", "line")
"""A producer may use these keys for something else, so a value of another type is ignored, not refused."""
TRANSFORM_EXTRAS = ("subtotal", "global_id")
"""These are read only from a transform's output, or where --field names them, and only of a whole order."""
_LABELS_KEPT = 1 << 16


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
