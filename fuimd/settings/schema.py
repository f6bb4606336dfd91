"""Every setting, once: its default, its parser, its help and the commands that take it.

Flags, FUIMD_* variables, the TOML file, the Python API and docs/configuration.md all derive
from this table. Its rows are in the folder `table`.
"""

import dataclasses
import os
from dataclasses import dataclass
from fractions import Fraction

from fuimd.model.errors import SettingsError
from fuimd.model.limits import Limits, Threshold
from fuimd.model.period import Period
from fuimd.settings.spec import Spec
from fuimd.settings.table.connection import ConnectionSettings
from fuimd.settings.table.daemon import DaemonSettings
from fuimd.settings.table.files import FilesSettings
from fuimd.settings.table.messages import MessagesSettings
from fuimd.settings.table.output import OutputSettings
from fuimd.settings.table.question import QuestionSettings
from fuimd.settings.table.search import SearchSettings
from fuimd.settings.table.windows import WindowsSettings


@dataclass(frozen=True)
class Settings(
    OutputSettings,
    DaemonSettings,
    ConnectionSettings,
    WindowsSettings,
    MessagesSettings,
    FilesSettings,
    QuestionSettings,
    SearchSettings,
):
    """Parsed settings. None stands for a default that depends on other settings."""

    def limits(self, *, streaming: bool) -> Limits:
        """The limits of a search, with the defaults that depend on the command filled in."""
        guarded = streaming or self.min_utility is None
        max_length = self.max_length
        if max_length is None and guarded:
            max_length = max(5, self.min_length)
        if max_length and max_length < self.min_length:
            raise SettingsError(f"--min-length {self.min_length} is above --max-length {max_length}")
        return Limits(
            min_utility=self.min_utility or Threshold(Fraction(0)),
            top_k=self.top_k or (50 if self.min_utility is None else None),
            min_baskets=self.min_baskets or (3 if guarded else 1),
            min_length=self.min_length,
            max_length=max_length or None,
            max_results=self.max_results or (100_000 if streaming else 1_000_000),
            time_budget=(self.time_budget or (60_000 if streaming else 300_000)) / 1000,
        )

    def period(self) -> Period | None:
        return Period.of(self.from_, self.to, self.timezone, self.day_start)

    def thread_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or usable or 1


SPECS: dict[str, Spec] = {
    each.name.removesuffix("_"): each.metadata["spec"] for each in dataclasses.fields(Settings)
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable(name: str) -> str:
    return "FUIMD_" + name.upper()
