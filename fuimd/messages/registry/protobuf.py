"""Compiles a Protobuf schema, and makes a reader for it that gives values as plain JSON would."""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from keyword import iskeyword
from operator import attrgetter
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pool, json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto, FileDescriptorSet

from fuimd.messages.shapes.logical_types import decimal, moment, shortest_float

Convert = Callable[[Any], Any]

_TIMESTAMP = "google.protobuf.Timestamp"
_WELL_KNOWN: dict[str, Convert] = {
    _TIMESTAMP: lambda time: moment(time.seconds * 10**6 + time.nanos // 1000),
    "google.protobuf.FloatValue": lambda wrapper: shortest_float(wrapper.value),
    "google.type.Money": lambda money: money.units + money.nanos / 1e9,
    "google.type.Decimal": lambda number: float(number.value or 0),
    "google.type.Date": lambda date: f"{date.year:04}-{date.month:02}-{date.day:02}",
    "confluent.type.Decimal": lambda number: decimal(number.value, number.scale),
    **{f"google.protobuf.{name}": json_format.MessageToDict for name in ("Struct", "Value", "ListValue")},
    **{
        f"google.protobuf.{name}Value": attrgetter("value")
        for name in ("Double", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
    },
}
MAP_ENTRY = "fuimd_map_entry"
"""A registry may spell a map out as a message with `option map_entry = true`, which protoc refuses.
Such a message reserves this name instead. On the wire, a map and a list of its entries are the same."""

# Comments and strings are matched too, so that a word is not found inside them.
_SKIPPED = r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|"""
_IMPORT = re.compile(_SKIPPED + r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)["']""", re.DOTALL)
_MAP_OPTION = re.compile(_SKIPPED + r"\boption\s*\(?\s*map_entry\s*\)?\s*=\s*(true|false)\s*;", re.DOTALL)
_BASE64 = re.compile(r"[A-Za-z0-9+/]+=*")
_GOOGLES = re.compile(r"google/(protobuf|type)/[a-z_]+\.proto")
_COMPILE_SECONDS = 60
# A registry knows these without a reference. Only what a reader needs of them is here.
_CONFLUENTS = {
    "confluent/type/decimal.proto": """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/meta.proto": """syntax = "proto3"; package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }""",
}


def protobuf_reader(
    text: str, referred: dict[str, str], *, epoch_ts: bool = False
) -> Callable[[bytes], object]:
    """With `epoch_ts`, the field ts gives milliseconds, which saves writing a time only to parse it."""
    pool, files = descriptor_pool.DescriptorPool(), descriptors(text, referred)
    for file in files:
        pool.Add(file)
    own, converters = files[-1], _Converters(epoch_ts)

    @cache
    def reader_at(indexes: tuple[int, ...]) -> tuple[Callable[[bytes], Any], Convert]:
        names, choices = [own.package] if own.package else [], own.message_type
        for index in indexes:
            if not 0 <= index < len(choices):
                raise ValueError(f"the schema has no message at the indexes {list(indexes)}")
            names.append(choices[index].name)
            choices = choices[index].nested_type
        descriptor = pool.FindMessageTypeByName(".".join(names))
        return message_factory.GetMessageClass(descriptor).FromString, converters[descriptor]

    def read(data: bytes) -> object:
        indexes, start = ((0,), 1) if data[:1] == b"\0" else _message_indexes(data)
        parse, convert = reader_at(indexes)
        return convert(parse(data[start:]))

    return read


def _message_indexes(data: bytes) -> tuple[tuple[int, ...], int]:
    """Which of the schema's messages this is, and where it starts. A count comes first; all are zigzag."""
    numbers: list[int] = []
    number = shift = 0
    for position, byte in enumerate(data[:100], 1):
        number, shift = number | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append(number >> 1 ^ -(number & 1))
            number = shift = 0
            if len(numbers) > numbers[0] > 0:
                return tuple(numbers[1:]), position
    raise ValueError("its message indexes are broken")


class _Converters(dict[Any, Convert]):
    """A function for each type of message that makes a dict of it, far faster than MessageToDict."""

    def __init__(self, epoch_ts: bool) -> None:
        self._epoch_ts = epoch_ts

    def __missing__(self, descriptor: Any) -> Convert:
        if descriptor.full_name in _WELL_KNOWN:
            return _WELL_KNOWN[descriptor.full_name]
        self[descriptor] = lambda message: self[descriptor](message)  # For a type that holds itself.
        # One expression for all the fields is three times as quick as a loop over them.
        entries, scope = [], dict[str, Any]()
        for number, field in enumerate(descriptor.fields):
            is_plain = field.name.isidentifier() and not iskeyword(field.name)
            value = f"message.{field.name}" if is_plain else f"getattr(message, {field.name!r})"
            if convert := self._of_field(field):
                scope[f"convert_{number}"], value = convert, f"convert_{number}({value})"
            if field.has_presence and not field.has_default_value:
                value = f"{value} if message.HasField({field.name!r}) else None"
            entries.append(f"{field.name!r}: {value}")
        self[descriptor] = eval(f"lambda message: {{{', '.join(entries)}}}", scope)
        return self[descriptor]

    def _of_field(self, field: Any) -> Convert | None:
        inner = field.message_type
        if inner and field.is_repeated and _is_map_entry(inner):
            of_value = self._of_one(inner.fields_by_name["value"]) or (lambda each: each)
            if inner.GetOptions().map_entry:
                return lambda entries: {str(key): of_value(entries[key]) for key in entries}
            return lambda entries: {str(each.key): of_value(each.value) for each in entries}
        convert = self._of_one(field)
        if not field.is_repeated:
            # A time or a revision that proto3 leaves out is missing, and not the year 1970.
            is_optional = field.name in ("ts", "revision") and not field.has_presence
            return (lambda value: value or None) if is_optional and not convert else convert
        if convert is None:
            return list
        if inner and _may_hide_a_missing_amount(inner):
            return lambda values: _without_unset_amounts(list(map(convert, values)))
        return lambda values: list(map(convert, values))

    def _of_one(self, field: Any) -> Convert | None:
        if field.message_type:
            if self._epoch_ts and (field.name, field.message_type.full_name) == ("ts", _TIMESTAMP):
                return lambda time: time.seconds * 1000 + time.nanos // 1_000_000
            return self[field.message_type]
        if field.enum_type:
            names = {value.number: value.name for value in reversed(field.enum_type.values)}
            return lambda number: names.get(number, number)
        return shortest_float if field.type == FieldDescriptor.TYPE_FLOAT else None


def _is_map_entry(descriptor: Any) -> bool:
    descriptor.CopyToProto(declared := DescriptorProto())
    is_marked = declared.options.map_entry or MAP_ENTRY in declared.reserved_name
    return is_marked and set(descriptor.fields_by_name) == {"key", "value"}


def _may_hide_a_missing_amount(line: Any) -> bool:
    fields = line.fields_by_name
    return "unit_price" in fields and "amount" in fields and not fields["amount"].has_presence


def _without_unset_amounts(lines: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Proto3 cannot tell an amount of 0 from none. It is 0 if the producer fills in both on another line."""
    if not any(line["amount"] and line["unit_price"] for line in lines):
        for line in lines:
            if line["unit_price"] and not line["amount"]:
                line["amount"] = None
    return lines


def descriptors(text: str, referred: dict[str, str]) -> list[FileDescriptorProto]:
    """Compile a schema and its imports. Each follows those that it imports, so the schema's own is last."""
    done: dict[str, FileDescriptorProto] = {}

    def load(name: str, source: str) -> None:
        # Some clients register a compiled descriptor, in base64.
        is_compiled = _BASE64.fullmatch(source.strip())
        file = FileDescriptorProto.FromString(base64.b64decode(source)) if is_compiled else None
        for imported in file.dependency if file else filter(None, _IMPORT.findall(source)):
            if imported not in done:
                load(imported, _built_in(imported) or referred.get(imported) or _confluents(imported))
        done[name] = file or _compile(source, list(done.values()))
        done[name].name = name

    load("<schema>", text)
    return list(done.values())


def _built_in(name: str) -> str | None:
    if not _GOOGLES.fullmatch(name):
        return None
    try:
        module = importlib.import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
    except ImportError:
        return None
    return base64.b64encode(module.DESCRIPTOR.serialized_pb).decode()


def _confluents(name: str) -> str:
    if name not in _CONFLUENTS:
        raise ValueError(f"it imports {name!r}, but has no reference to it")
    return _CONFLUENTS[name]


def _compile(source: str, imports: list[FileDescriptorProto]) -> FileDescriptorProto:
    """Run protoc in a process of its own, since it writes its complaints to standard error."""
    importlib.import_module("grpc_tools")
    instead = {"true": f'reserved "{MAP_ENTRY}";', "false": ""}
    source = _MAP_OPTION.sub(lambda match: instead.get(match[1], match[0]), source)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "fuimd-schema.proto").write_text(source, encoding="utf-8")
        Path(folder, "imports").write_bytes(FileDescriptorSet(file=imports).SerializeToString())
        arguments = ["-I.", "--descriptor_set_in=imports", "--descriptor_set_out=out", "fuimd-schema.proto"]
        program = "import sys; from grpc_tools import protoc; sys.exit(protoc.main(sys.argv))"
        try:
            ran = subprocess.run(
                [sys.executable, "-c", program, *arguments],
                cwd=folder,
                capture_output=True,
                timeout=_COMPILE_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise TimeoutError("protoc took too long") from None
        complaint = " ".join(ran.stderr.decode(errors="replace").split())
        if ran.returncode:
            # Only a complaint about the schema is the schema's fault.
            raise (ValueError if "fuimd-schema.proto:" in complaint else OSError)(f"protoc: {complaint}")
        return FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file[-1]
