"""Faults that a user can mend. Their messages name the cause and the place."""

import difflib
from collections.abc import Iterable


class FuimdError(Exception):
    """The base of every error that fuimd reports without a traceback."""

    exit_code = 1


class SettingsError(FuimdError, ValueError):
    """An option, variable or configuration file is wrong."""

    exit_code = 2


class InputError(FuimdError, ValueError):
    """A file or basket cannot be read."""


class BadMessageError(InputError):
    """One message is refused. `reason` is one of a few fixed words, fit for a metric label."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean 'x'?" when one of `known` is close to `word`, else nothing."""
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f"; did you mean {close[0]!r}?" if close else ""
