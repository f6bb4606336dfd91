"""Reshapes a producer's own JSON into the standard message, by paths such as order.lines[].sku."""

from collections.abc import Mapping
from typing import Any

from fuimd.model.errors import BadMessageError, SettingsError, suggestion

_BASKET_ROLES = ("id", "ts", "store", "revision", "cancelled", "subtotal", "global_id")
_LINE_ROLES = ("item", "quantity", "unit_price", "amount", "name", "category", "line")
_YES = ("true", "t", "yes", "y", "cancelled", "canceled", "void", "voided")
_ABSENT: Any = object()


class FieldMap:
    """A role that is not mapped keeps its standard name. An empty path means "absent".

    With `lone_lines`, a message that has no list of lines is itself a line.
    """

    def __init__(self, paths: dict[str, str], group_by: str | None, *, lone_lines: bool = False) -> None:
        self._paths = paths
        self._basket_paths = {role: paths.get(role, role) for role in _BASKET_ROLES}
        if group_by and group_by not in _BASKET_ROLES:
            self._basket_paths[group_by] = group_by
        if lone_lines and "[]" not in paths.get("line", ""):
            self._basket_paths.setdefault("line", paths.get("line", "line"))
        lists = {paths[role].partition("[]")[0] for role in _LINE_ROLES if "[]" in paths.get(role, "")}
        if "items" in paths:
            lists.add(paths["items"].removesuffix("[]"))
        if len(lists) > 1:
            raise SettingsError(
                f"--field: the lines must come from one list, not from {' and '.join(sorted(lists))}"
            )
        self._lone_lines = lone_lines and not lists
        self._list_path = lists.pop() if lists else "items"
        self._line_paths = {
            role: paths.get(role, role).split("[]", 1)[-1].lstrip(".") for role in _LINE_ROLES
        }
        for role, path in (self._basket_paths | self._line_paths).items():
            if "[" in path:
                raise SettingsError(f"--field {role}: only a line's path may pass through one []")
        self._unmatched = {role for role, path in paths.items() if path and role != "items"}
        self._near_misses: dict[str, str] = {}

    def finds_lines(self, message: Mapping[str, Any]) -> bool:
        return isinstance(_follow(message, self._list_path), list)

    def reshape(self, message: Mapping[str, Any]) -> dict[str, Any]:
        reshaped = {role: _follow(message, path) for role, path in self._basket_paths.items()}
        if self._unmatched:
            self._note_matches(message, self._basket_paths)
        if "cancelled" in self._paths:
            reshaped["cancelled"] = _says_yes(reshaped["cancelled"])
        lines = _follow(message, self._list_path)
        if lines is None and self._lone_lines:
            lines = [message]
        if reshaped["cancelled"] is True:
            # Its lines matter only for their ids, under --assemble.
            lines, path = lines if isinstance(lines, list) else [], self._line_paths["line"]
            return reshaped | {"items": [{"line": _follow(line, path)} for line in lines]}
        if not isinstance(lines, list):
            raise BadMessageError("invalid", f"no list of lines at `{self._list_path}`")
        return reshaped | {"items": [self._reshape_line(line) for line in lines]}

    def unmatched(self) -> list[str]:
        """A sentence on each path that was tried, and has led to no key in any message."""
        return [
            f"--field {role}={self._paths[role]} has matched nothing{self._near_misses[role] or '.'}"
            for role in sorted(self._unmatched & self._near_misses.keys())
        ]

    def _reshape_line(self, line: object) -> dict[str, Any]:
        reshaped = {role: _follow(line, path) for role, path in self._line_paths.items()}
        if self._unmatched:
            self._note_matches(line, self._line_paths)
        if not self._line_paths["quantity"]:
            reshaped["quantity"] = 1
        for role in ("item", "quantity"):
            if reshaped[role] is None:
                place = f"{self._list_path}[].{self._line_paths[role]}"
                raise BadMessageError("invalid", f"a line has no {role} at `{place}`")
        return reshaped

    def _note_matches(self, value: object, paths: dict[str, str]) -> None:
        for role in self._unmatched & paths.keys():
            if _follow(value, paths[role], _ABSENT) is not _ABSENT:
                self._unmatched.remove(role)
            elif role not in self._near_misses:
                self._near_misses[role] = _near_miss(value, paths[role])


def _follow(value: Any, path: str, absent: object = None) -> Any:
    if not isinstance(value, dict):
        return absent
    if path in value:
        return value[path]
    for key in path.split("."):
        value = value.get(key, absent) if isinstance(value, dict) else absent
    return value


def _near_miss(value: Any, path: str) -> str:
    for key in path.split("."):
        if not isinstance(value, dict):
            break
        if key not in value:
            return suggestion(key, map(str, value))
        value = value[key]
    return ""


def _says_yes(value: object) -> bool:
    """Whether a flag is set, or a column such as cancelled_at holds a time."""
    if isinstance(value, str):
        word = value.strip().lower()
        return word in _YES or word[:1] in tuple("123456789")
    return isinstance(value, int | float) and value > 0
