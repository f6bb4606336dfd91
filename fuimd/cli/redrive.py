"""fuimd redrive: sends dead letters back to the input topic, each at most once."""

import argparse

from fuimd.settings.schema import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reason", action="append", default=[], help="Only letters with this reason. Repeatable."
    )
    parser.add_argument("--dry-run", action="store_true", help="Say what would be sent, and write nothing.")


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    from fuimd.cli.redrive_letters import Redrive

    Redrive(settings, arguments.reason).run(dry_run=arguments.dry_run)
    return 0
