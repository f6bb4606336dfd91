"""The messages of a JSON Lines file, a JSON array or a run of indented objects."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import msgspec

from fuimd.files.formats.source import Source, preview, utf8_blocks
from fuimd.files.grid import Grid, RowGrid
from fuimd.model.errors import InputError
from fuimd.settings.schema import Settings

_ARRAY_START = re.compile(r"\[\s*(?:[{\]]|$)")
_OBJECT_START = re.compile(r"[^\s,]")


def read_messages(source: Source, settings: Settings) -> Iterator[tuple[int, bytes]]:
    """Yield each message with its line number. Only an array or indented JSON is held whole."""
    head = preview(source.head, settings.encoding).strip()
    line_end = b"\r" if "\r" in head and "\n" not in head else b"\n"
    blocks = utf8_blocks(source.head, source.blocks(), settings.encoding)
    opening, _, rest = head.partition(line_end.decode())
    is_array = _ARRAY_START.match(head) and not (opening.rstrip().endswith("]") and rest)
    # An array often stands on one line, which is then no single message.
    lines = _split(blocks, line_end, None if is_array else settings.max_message_bytes)
    first = list(islice(lines, 1))
    if first and first[0][1].lstrip().startswith(b"{") and not first[0][1].endswith(b"}"):
        first += islice(lines, 1)
    # After a first line that is merely cut short, the second starts a new object.
    is_indented = len(first) == 2 and first[1][1].startswith((b" ", b"\t", b'"'))
    numbered = chain(first, lines)
    yield from _objects(source.name, list(numbered)) if is_array or is_indented else numbered


def record_grid(name: str, messages: Iterable[tuple[int, bytes]]) -> Grid:
    """Flat objects, such as a price table's, as rows under their keys."""
    lines, records = [], []
    for line, message in messages:
        try:
            records.append(msgspec.json.decode(message, type=dict[str, str | int | float | bool | None]))
        except (ValueError, msgspec.MsgspecError, RecursionError) as error:
            raise InputError(f"{name}, line {line}: expected an object of plain values: {error}") from None
        lines.append(line)
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    rows = [[record.get(key) for key in keys] for record in records]
    return RowGrid(name, keys, rows, lambda row: f"{name}, line {lines[row]}")


def _split(blocks: Iterator[bytes], line_end: bytes, limit: int | None) -> Iterator[tuple[int, bytes]]:
    """Yield the lines that are not blank. One that passes the limit is cut soon after it."""
    number = 0
    pending = bytearray()
    for block in chain(blocks, [line_end]):
        *ended, rest = block.split(line_end)
        for line in ended:
            number += 1
            whole = bytes(pending) + line
            pending.clear()
            if limit is not None and len(whole.rstrip(b"\r")) > limit:
                yield number, whole
            elif message := whole.removeprefix(codecs.BOM_UTF8).rstrip():
                yield number, message
        if limit is None or len(pending) <= limit + 1:
            pending += rest


def _objects(name: str, lines: list[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
    text = b"\n".join(line for _, line in lines).lstrip().decode(errors="surrogateescape")
    if text.startswith("["):
        if not text.endswith("]"):
            raise InputError(f"{name}, line {lines[-1][0]}: the file does not end its JSON array with ]")
        text = text[1:-1]
    # Only the extent of each object is wanted here; its values are judged as a message's.
    scan = json.JSONDecoder(parse_int=str, strict=False).raw_decode
    index = counted_to = end = 0
    while found := _OBJECT_START.search(text, end):
        start = found.start()
        index += text.count("\n", counted_to, start)
        counted_to = start
        try:
            end = scan(text, start)[1]
        except json.JSONDecodeError as error:
            raise InputError(f"{name}, line {lines[error.lineno - 1][0]}: not JSON: {error.msg}") from None
        except RecursionError:
            raise InputError(f"{name}, line {lines[index][0]}: the JSON is nested too deeply") from None
        yield lines[index][0], text[start:end].encode(errors="surrogateescape")
