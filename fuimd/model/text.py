"""Users' text, made fit to compare and safe to show."""

import re
import reprlib
import unicodedata

# Control characters, line separators, direction overrides and lone surrogates.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_PADDING = re.compile(r"^[\s\0\ufeff\u200b]+|(?<![\s\0\ufeff\u200b])[\s\0\ufeff\u200b]+$")


def tidy(name: str) -> str:
    """Drop what no reader sees: padding, no-break spaces and the way that accents are stored."""
    if name.isascii() and name.isprintable():
        return name.strip()
    return _PADDING.sub("", unicodedata.normalize("NFC", name).replace("\xa0", " "))


def printable(text: str) -> str:
    """Spell out the characters that would act on a terminal or forge a log line."""
    return _ACTIVE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def quoted(value: object, limit: int = 60) -> str:
    """Quote a value in a message, cut to a readable length."""
    text = repr(value) if isinstance(value, str) else reprlib.repr(value)  # It copes with deep nesting.
    return text if len(text) <= limit else text[: limit - 1] + "…"


def counted(number: int, noun: str) -> str:
    """Return "1 basket" or "1,200 baskets"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
