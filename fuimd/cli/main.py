"""Parses the command line and runs a command. Only that command's module is imported."""

import argparse
import contextlib
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from fuimd import __version__
from fuimd.cli import logs
from fuimd.model.errors import FuimdError, suggestion
from fuimd.settings.schema import PRESETS, SPECS, flag
from fuimd.settings.sources import load_settings

log = logging.getLogger(__name__)

COMMANDS = {
    "run": "The daemon: Kafka in, Kafka out, HTTP for metrics and the live page.",
    "mine": "One search over a whole file.",
    "replay": "The daemon's engine over a file, with no broker.",
    "feed": "Send a file's baskets to the input topic.",
    "fit": "Write a membership file fitted to a file's quantities.",
    "check": "Check the configuration, the broker, the topics and a few real messages.",
    "redrive": "Send dead letters back to the input topic, each at most once.",
    "state": "Show a job's windows, offsets and open alerts, or export its baskets.",
    "preset": "Print one of the jq programs that --transform names.",
    "demo": "Play real grocery baskets around Thanksgiving through the engine.",
}
_NEEDED_FIRST = (
    "bootstrap_servers", "input_topic", "transform", "window", "every", "season", "timezone", "group_by",
    "with", "from", "to", "format", "column", "exclude", "membership",
)  # fmt: skip
_TAKE_A_FILE = ("mine", "replay", "feed", "fit")
_DEFAULTS = {
    "demo": {"window": "7d", "every": "1d", "min_utility": "0.2%", "membership": "fit", "every_round": "true"}
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments: --"):
            unknown = message.split()[2].partition("=")[0]
            name = unknown.removeprefix("--").replace("-", "_")
            if name in SPECS and SPECS[name].secret:
                message = f"{unknown} is not a flag, since other users can read it; use {unknown}-file"
            elif name in SPECS:
                message = f"{unknown} is an option of {', '.join(SPECS[name].section.commands)} only"
            else:
                message = f"unknown option {unknown}{suggestion(unknown, map(flag, SPECS))}"
        self.exit(2, f"{self.prog}: {message}\nTry '{self.prog} --help'.\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fuimd",
        description="Finds what sells together in point-of-sale baskets, and what is starting to.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fuimd {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        takes_file = name in _TAKE_A_FILE
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            usage=f"fuimd {name}{' FILE...' if takes_file else ''} [options]",
            epilog="Each setting is also a FUIMD_* variable, and a key of the --config file.",
            allow_abbrev=False,
            prog=f"fuimd {name}",
        )
        if takes_file:
            command.add_argument(
                "files", metavar="FILE", nargs="+", help="Files or folders of sales, or - for standard input."
            )
        command.add_argument("--config", metavar="FILE", help="A TOML file of settings.")
        _add_own_arguments(command, name)
        _add_settings(command, name, _DEFAULTS.get(name, {}))
    return parser


def _add_own_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    """Add the arguments that are no settings, and so have no variable and no key in a file."""
    add = parser.add_argument
    if command == "feed":
        add("--rate", type=float, metavar="N", help="Baskets per second. Default: no limit.")
    elif command == "fit":
        add("--output", "-o", metavar="FILE", default="-", help="Where to write. Default: standard output.")
        text = "The purchases an item or category needs for regions of its own. Default: %(default)s."
        add("--min-purchases", metavar="N", type=int, default=20, help=text)
    elif command == "redrive":
        add("--reason", action="append", default=[], help="Only letters with this reason. Repeatable.")
        add("--dry-run", action="store_true", help="Say what would be sent, and write nothing.")
    elif command == "state":
        text = "Write the job's baskets as JSON Lines, which mine and --history read. - is standard output."
        add("--export", metavar="FILE", help=text)
    elif command == "preset":
        parser.usage = "fuimd preset [NAME]"
        text = f"{', '.join(PRESETS)}. Default: list them."
        add("name", nargs="?", choices=PRESETS, metavar="NAME", help=text)
    elif command == "demo":
        route = parser.add_mutually_exclusive_group()
        text = "Go through the daemon and the broker, on topics of the demo's own."
        route.add_argument("--kafka", action="store_true", help=text)
        text = "Only send the baskets that --input-topic does not have yet."
        route.add_argument("--feed-only", action="store_true", help=text)
        add("--seconds", type=float, default=45, metavar="N", help="How long to play. Default: 45.")
        add("--keep-running", action="store_true", help="Then keep the page up until Ctrl-C.")


def _add_settings(parser: argparse.ArgumentParser, command: str, defaults: dict[str, str]) -> None:
    groups = {}
    for name in dict.fromkeys([*_NEEDED_FIRST, *SPECS]):
        spec = SPECS[name]
        if command not in spec.section.commands or spec.secret:
            continue
        title = "What most people need" if name in _NEEDED_FIRST else spec.section.title
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        add = groups[title].add_argument
        text, default = spec.help, defaults.get(name, spec.default)
        if default:
            text = f"{text.partition(' Default:')[0]} Default: {default}."
        text = text.replace("%", "%%") + (" Repeatable." if spec.repeated else "")
        if spec.metavar is None:
            add(flag(name), action=argparse.BooleanOptionalAction, help=text)
        else:
            add(flag(name), action="append" if spec.repeated else "store", metavar=spec.metavar, help=text)


def run_command(argv: Sequence[str] | None = None) -> int:
    """Return the exit code."""
    parser = make_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 2
    logs.install()
    try:
        flags = {name: value for name, value in vars(arguments).items() if name in SPECS}
        settings = load_settings(flags, os.environ, arguments.config, _DEFAULTS.get(arguments.command))
        code: int = importlib.import_module(f"fuimd.cli.{arguments.command}").main(arguments, settings)
        sys.stdout.flush()
    except FuimdError as error:
        log.error("%s", error)
        return error.exit_code
    except KeyboardInterrupt:
        log.error("interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:  # The reader has all that it wants, as `head` does.
        return 0
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except MemoryError:
        log.error("out of memory; try a smaller --window or --max-results, or a higher --min-utility")
        return 1
    return code


def main() -> NoReturn:
    # fuimd does no linear algebra, and OpenBLAS's threads would spin beside the miner's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Buffered even under PYTHONUNBUFFERED, which would cost a system call per itemset.
    sys.stdout = open(1, "w", encoding=sys.stdout.encoding, errors="backslashreplace", closefd=False)  # noqa: SIM115
    code = run_command()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # An orderly exit would wait for threads that are compiling, or stuck on a dead broker.
    os._exit(code)
