"""Gives the bytes of a file or of standard input, unzipped, and its text as UTF-8."""

import codecs
import mmap
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

import numpy as np

from fuimd.model.errors import InputError, SettingsError
from fuimd.model.text import quoted

_BLOCK = 1 << 16
_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = zlib.MAX_WBITS | 16
_WHOLE_LINE = re.compile(rb"[^\s\0][ \t\r\0]*\n")
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or pipe it in",
    b"\xfd7zXZ": "compressed with xz; unpack it, or pipe it in",
    b"BZh91AY": "compressed with bzip2; unpack it, or pipe it in",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it",
    b"%PDF-": "a PDF; export the data as CSV",
    b"SQLite format": "an SQLite database; export the table as CSV",
    b"ARROW1": "an Arrow file; save it as Parquet",
    b"Obj\x01": "an Avro container; convert it to JSON Lines",
}
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = frozenset(
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜßàáâãäåæçèéêëìíîïñòóôõöøùúûüÿŒœ€£¥¢°ºª®©™µ×½¼¾²´‘’“”–—…«»¡¿·•\xa0"
)
_KEEP_INVALID = "fuimd.keep_invalid"
# A lone surrogate stays invalid in UTF-8, so the line that held the fault is refused by itself.
codecs.register_error(_KEEP_INVALID, lambda error: ("\udcff", getattr(error, "end", 0)))


class Source:
    """Opens at once, so that `head` can tell the format. A regular file can be read again."""

    def __init__(self, path: str, name: str | None = None) -> None:
        self.name = name or ("standard input" if path == "-" else path)
        self._path = path
        self._is_regular = path != "-" and os.path.isfile(path)
        self._zipped = False
        self._unread: Iterator[bytes] | None
        self.head, self._unread = _peek(self._open())
        if self._is_regular:  # A folder may hold more files than can be open at once.
            self._unread = None
        for mark, what in _UNREADABLE.items():
            if self.head.startswith(mark):
                raise InputError(f"{self.name} is {what}")

    def blocks(self) -> Iterator[bytes]:
        """Yield the content in pieces, as they arrive."""
        blocks, self._unread = self._unread, None
        if blocks is None and not self._is_regular:
            raise InputError(f"{self.name} can be read only once")
        return blocks or self._open()

    def read(self) -> bytes:
        """Return the whole content. A pipe's is kept, so that it can be read again."""
        if self._zipped or not self._is_regular:
            data = b"".join(self.blocks())
            if not self._is_regular:
                self._unread = iter([data])
            return data
        try:
            return Path(self._path).read_bytes()
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from None

    def map_ascii(self) -> mmap.mmap | None:
        """Map the file into memory if it is plain ASCII, which needs neither decoding nor copying."""
        if self._zipped or not self._is_regular or b"\0" in self.head:
            return None
        try:
            with open(self._path, "rb") as file:
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):
            return None
        return mapped if np.frombuffer(mapped, np.uint8).max() < 0x80 else None

    def _open(self) -> Iterator[bytes]:
        head, blocks = _peek(_stored_blocks(self._path, self.name))
        self._zipped = head.startswith(_GZIP)
        return _unzip(blocks, self.name) if self._zipped else blocks


def _stored_blocks(path: str, name: str) -> Iterator[bytes]:
    if path == "-" and sys.stdin is None:
        raise InputError("standard input is closed")
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            # Unlike read, read1 does not wait for a slow pipe to fill the block.
            while block := file.read1(_BLOCK):  # type: ignore[union-attr]
                yield block
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return the start, through one line at least, and all of the blocks again."""
    head = b""
    for block in blocks:
        head += block
        if len(head) >= _BLOCK or (b"\n" in head and _WHOLE_LINE.search(head)):
            break
    return head, chain([head], blocks)


def _unzip(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    member = zlib.decompressobj(_GZIP_WINDOW)
    try:
        for block in blocks:
            while block := block.lstrip(b"\0") if member.eof else block:
                if member.eof:
                    member = zlib.decompressobj(_GZIP_WINDOW)
                yield member.decompress(block, 16 * _BLOCK)
                block = member.unused_data if member.eof else member.unconsumed_tail
    except zlib.error as error:
        raise InputError(f"{name}: the gzip data is damaged ({error})") from None
    if not member.eof:
        raise InputError(f"{name}: the gzip data is cut short")


def preview(head: bytes, option: str | None) -> str:
    """Return the start of a file, decoded well enough to tell its format."""
    decoder = codecs.getincrementaldecoder(_declared(head, option) or "utf-8")("replace")
    return decoder.decode(head).lstrip("\ufeff")


def utf8_blocks(head: bytes, blocks: Iterator[bytes], option: str | None) -> Iterator[bytes]:
    """Transcode a stream. What cannot be decoded comes out as invalid UTF-8."""
    encoding = _declared(head, option) or "utf-8"
    if encoding == "utf-8":
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)(_KEEP_INVALID)
    for block in chain(filter(None, blocks), [b""]):
        yield decoder.decode(block, final=not block).encode(errors="surrogatepass")


def to_utf8(data: bytes, name: str, option: str | None, notes: list[str]) -> bytes:
    """Transcode a whole file. Of the code pages, only the Western one is told from the content."""
    declared = _declared(data, option)
    encoding = declared or "utf-8"
    try:
        if encoding != "utf-8":
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        if declared is None and (text := _as_western(data)):
            example = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[max(0, error.start - 20) :])
            notes.append(
                f"The text is read as cp1252, as in {quoted(example and example[0])}; "
                f"--encoding names another code page."
            )
            return text.encode()
        if declared is None and b"\0" in data[:1024]:
            raise InputError(f"{name} is binary, not CSV, JSON Lines, Parquet, xlsx or SPMF") from None
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()}; save the "
            f"file as UTF-8, or name its encoding, such as --encoding cp1252, cp1251, gbk or cp932"
        ) from None
    except UnicodeError as error:
        raise InputError(f"{name} is not {encoding}: {error}; see --encoding") from None
    return data.removeprefix(codecs.BOM_UTF8)


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _declared(head: bytes, option: str | None) -> str | None:
    """Return the encoding that a byte-order mark, UTF-16's zero bytes or the option gives."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", head):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){4}", head):
        return "utf-16-be"
    if option is None:
        return None
    try:
        b"\xfftest".decode(option, _KEEP_INVALID)
    except (LookupError, UnicodeError):
        raise SettingsError(f"--encoding {quoted(option)} is unknown; try utf-8 or cp1252") from None
    encoding = codecs.lookup(option).name.removesuffix("-sig")
    # Without a mark, these take Windows' byte order.
    return encoding + "-le" if encoding in ("utf-16", "utf-32") else encoding


def _as_western(data: bytes) -> str | None:
    """Decode as cp1252 if that gives accents and signs scattered among ASCII letters."""
    if not data.decode(errors="ignore").isascii():
        return None  # Partly UTF-8, which cp1252 would garble.
    text = data.decode("cp1252", "replace")
    runs = set(re.findall(r"[^\0-\x7f]+", text))
    scattered = all(sum(map(str.isalpha, run)) <= 3 and _WESTERN.issuperset(run) for run in runs)
    return text if scattered and re.search(r"[A-Za-z\d] ?[^\0-\x7f]|[^\0-\x7f][A-Za-z\d]", text) else None
