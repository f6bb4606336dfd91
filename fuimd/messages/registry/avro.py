"""Makes a reader for an Avro schema, which gives values as plain JSON would."""

import json
from collections.abc import Callable
from io import BytesIO
from itertools import count
from struct import Struct
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from fuimd.messages.shapes.logical_types import READERS, shortest_float

# Logical types are renamed to these, so that other users of fastavro in the process see no change.
_OURS = "fuimd:"
_READERS = READERS | {"float": lambda value, schema: shortest_float(value)}
_MAX_DEPTH, _MAX_LINES = 8, 5000


def _register(name: str, read: Callable[[Any, Any], Any]) -> None:
    for kind in ("int", "long", "float", "bytes", "fixed", "record"):
        LOGICAL_READERS[f"{kind}-{_OURS}{name}"] = lambda value, schema, _: read(value, schema)


for _name, _read in _READERS.items():
    _register(_name, _read)
_register("micros-as-millis", lambda count, schema: count // 1000)
_TO_EPOCH = {f"{_OURS}timestamp-millis": "", f"{_OURS}timestamp-micros": f"{_OURS}micros-as-millis"}


def avro_reader(text: str, referred: list[str], *, epoch_ts: bool = False) -> Callable[[bytes], object]:
    """With `epoch_ts`, the field ts gives milliseconds, which saves writing a time only to parse it."""
    named: dict[str, Any] = {}
    for each in referred:
        fastavro.parse_schema(_marked(json.loads(each)), named_schemas=named)
    marked = _marked(json.loads(text))
    for field in marked.get("fields", ()) if epoch_ts and isinstance(marked, dict) else ():
        for kind in field["type"] if isinstance(field["type"], list) else [field["type"]]:
            if field["name"] == "ts" and isinstance(kind, dict) and kind.get("logicalType") in _TO_EPOCH:
                kind["logicalType"] = _TO_EPOCH[kind["logicalType"]]
    schema = fastavro.parse_schema(marked, named_schemas=named)
    read_usual = unrolled_reader(schema, named)

    def read(data: bytes) -> object:
        if read_usual:
            try:
                return read_usual(data)
            except Exception:  # fastavro reads it after all, or says what is wrong.
                pass
        stream = BytesIO(data)
        value = fastavro.schemaless_reader(stream, schema, None)
        if stream.tell() != len(data):
            raise ValueError(f"{len(data) - stream.tell()} bytes are left over")
        return value

    return read


def _marked(schema: Any) -> Any:
    """A copy whose decimals, times and floats are read by our own readers, and other logical types raw."""
    if isinstance(schema, list):
        return list(map(_marked, schema))
    if schema == "float":
        schema = {"type": "float"}
    if not isinstance(schema, dict):
        return schema
    copy = {key: value for key, value in schema.items() if key != "logicalType"}
    for name in (schema.get("logicalType"), schema.get("connect.name"), schema.get("type")):
        if isinstance(name, str) and name in _READERS:
            copy["logicalType"] = _OURS + name
            copy.setdefault("scale", int(schema.get("connect.parameters", {}).get("scale", 0)))
            break
    for key in {"items", "values"} & copy.keys():
        copy[key] = _marked(copy[key])
    if "fields" in copy:
        # A default matters only to a reader with another schema, and producers often get it wrong.
        copy["fields"] = [{"name": field["name"], "type": _marked(field["type"])} for field in copy["fields"]]
    return copy


class UnusualError(Exception):
    pass


def unrolled_reader(schema: Any, named: dict[str, Any]) -> Callable[[bytes], object] | None:
    """Write a reader out for one parsed schema. It is twice as quick as fastavro's, which walks the schema.

    It raises on an unusual encoding, which fastavro then judges. Return None if the schema holds itself, is
    very large, or has a map or fixed bytes.
    """
    program = _Program(named)
    try:
        value = program.read(schema, 1)
        ending = [" if at != len(data): raise UnusualError", f" return {value}"]
        exec("\n".join(["def read(data):", " at = 0", *program.lines, *ending]), program.scope)
    except (UnusualError, RecursionError, SyntaxError):  # Python's compiler limits nesting too.
        return None
    read: Callable[[bytes], object] = program.scope["read"]
    return read


def _long(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while (byte := data[at]) > 127 and shift < 56:
        number, shift, at = number | (byte & 127) << shift, shift + 7, at + 1
    if byte > 127:
        raise UnusualError
    number |= byte << shift
    return number >> 1 ^ -(number & 1), at + 1


def _size(data: bytes, at: int) -> tuple[int, int]:
    number, at = _long(data, at)
    if not 0 <= number <= len(data):
        raise UnusualError
    return number, at


class _Program:
    """Of the schema's own text, only field names enter the program, and only as string literals."""

    def __init__(self, named: dict[str, Any]) -> None:
        self.lines: list[str] = []
        self.scope: dict[str, Any] = {"UnusualError": UnusualError, "long": _long, "size": _size}
        self._named, self._numbers = named, count()

    def read(self, schema: Any, depth: int) -> str:
        """Add the lines that read one value, and return an expression for it."""
        if depth > _MAX_DEPTH or len(self.lines) > _MAX_LINES:
            raise UnusualError
        if isinstance(schema, list):
            return self._union(schema, depth)
        if isinstance(schema, str):
            schema = self._named.get(schema, {"type": schema})
        value = self._plain(schema, depth)
        if logical := LOGICAL_READERS.get(f"{schema['type']}-{schema.get('logicalType')}"):
            return f"{self._constant(logical)}({value}, {self._constant(schema)}, None)"
        return value

    def _plain(self, schema: dict[str, Any], depth: int) -> str:
        kind, value = schema["type"], self._name()
        if kind == "null":
            return "None"
        if kind == "record":
            return self._record(schema, depth)
        if kind in ("int", "long"):
            self._add(depth, f"if ({value} := data[at]) & 129: {value}, at = long(data, at)")
            self._add(depth, f"else: {value} >>= 1; at += 1")
        elif kind in ("float", "double"):
            self._add(depth, self._unpack([value], kind[0]))
        elif kind == "boolean":
            self._add(depth, f"{value} = data[at] != 0; at += 1")
        elif kind in ("string", "bytes"):
            self._count("length", depth)
            self._add(depth, f"{value} = data[at:(at := at + length)]{'.decode()' * (kind == 'string')}")
        elif kind == "enum":
            self._count(value, depth)
            return f"{self._constant(schema['symbols'])}[{value}]"
        elif kind == "array":
            self._add(depth, f"{value} = []", "while True:")
            self._count("length", depth + 1)
            self._add(depth + 1, "if not length: break", "for _ in range(length):")
            self._add(depth + 2, f"{value}.append({self.read(schema['items'], depth + 2)})")
        else:
            raise UnusualError
        return value

    def _record(self, schema: dict[str, Any], depth: int) -> str:
        entries, doubles = [], list[str]()
        for field in schema["fields"]:
            if field["type"] == "double":  # Those in a row are unpacked at once.
                doubles.append(value := self._name())
            else:
                self._read_doubles(doubles, depth)
                value = self.read(field["type"], depth)
            entries.append(f"{str(field['name'])!r}: {value}")
        self._read_doubles(doubles, depth)
        return f"{{{', '.join(entries)}}}"

    def _read_doubles(self, names: list[str], depth: int) -> None:
        if names:
            self._add(depth, self._unpack(names, "d"))
            names.clear()

    def _union(self, branches: list[Any], depth: int) -> str:
        value = self._name()
        self._add(depth, "branch = data[at]; at += 1", "if branch > 127: raise UnusualError")
        for number, branch in enumerate(branches):
            self._add(depth, f"elif branch == {2 * number}:")
            self._add(depth + 1, f"{value} = {self.read(branch, depth + 1)}")
        self._add(depth, "else: raise UnusualError")
        return value

    def _count(self, name: str, depth: int) -> None:
        self._add(depth, f"if ({name} := data[at]) & 129: {name}, at = size(data, at)")
        self._add(depth, f"else: {name} >>= 1; at += 1")

    def _unpack(self, names: list[str], letter: str) -> str:
        layout = Struct(f"<{len(names)}{letter}")
        return f"{', '.join(names)}, = {self._constant(layout.unpack_from)}(data, at); at += {layout.size}"

    def _add(self, depth: int, *lines: str) -> None:
        self.lines += [" " * depth + line for line in lines]

    def _constant(self, value: object) -> str:
        self.scope[name := self._name()] = value
        return name

    def _name(self) -> str:
        return f"v{next(self._numbers)}"
