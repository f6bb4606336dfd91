"""What describes one setting, and the sections that say which commands take it."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple


class Section(NamedTuple):
    title: str
    commands: tuple[str, ...]


JOB_COMMANDS = ("run", "check", "state", "redrive")
"""They work on one job, so the same options must suit them all."""
_DAEMON = (*JOB_COMMANDS, "demo")
SEARCH = Section("Search", ("mine", "replay", *_DAEMON))
ITEMS = Section("Items and their files", ("mine", "replay", "feed", "fit", *JOB_COMMANDS))
FILES = Section("Files", ITEMS.commands)
MESSAGES = Section("Messages", ITEMS.commands)
WINDOW = Section("Window", ("replay", *_DAEMON))
GROUPS = Section("Groups", ("replay", "feed", *JOB_COMMANDS))
ALERTS = Section("Alerts", WINDOW.commands)
CONNECTION = Section("Kafka connection", ("feed", *_DAEMON))
DAEMON = Section("Daemon", _DAEMON)
OUTPUT = Section("Output", ("mine", "replay"))


class Spec(NamedTuple):
    section: Section
    parse: Callable[[object], Any]
    default: str | None
    metavar: str | None
    """None for a switch."""
    help: str
    repeated: bool = False
    secret: bool = False
    """Never shown, and not a flag: other users can read a process's arguments."""
    path: bool = False
    """In a configuration file, the value is relative to that file."""


def setting(*parts: Any, **traits: Any) -> Any:
    spec = Spec(*parts, **traits)

    def default() -> Any:
        if spec.default is not None:
            return spec.parse(spec.default)
        return spec.parse([]) if spec.repeated else None

    return dataclasses.field(default_factory=default, repr=not spec.secret, metadata={"spec": spec})
