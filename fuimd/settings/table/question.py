"""The item and the period that a command is asked about.

Python keeps the words `with` and `from` for itself, so their fields end in an underscore.
"""

from dataclasses import dataclass
from datetime import date

from fuimd.model.period import parse_moment
from fuimd.settings import parsers as v
from fuimd.settings.spec import Section, setting

PARTNERS = Section("Partners", ("mine",))
PERIOD = Section("Period", ("mine", "replay", "fit", "redrive"))


@dataclass(frozen=True)
class QuestionSettings:
    # fmt: off
    with_: str | None = setting(
        PARTNERS, v.text, None, "ITEM", "List what goes with this item: its id or name, in any letter case.")
    from_: date | None = setting(
        PERIOD, parse_moment, None, "WHEN",
        "Start at this date or time in --timezone, such as 2026-03-01 or 2026-03-01T14:00.")
    to: date | None = setting(
        PERIOD, parse_moment, None, "WHEN", "End with this date, or just before this time.")
    # fmt: on
