"""fuimd demo: the weeks around Thanksgiving 2017, with or without a broker."""

import argparse
import signal
from dataclasses import replace

from fuimd.model.errors import SettingsError
from fuimd.settings.schema import Settings

DEFAULTS = {"window": "7d", "every": "1d", "min_utility": "0.2%", "membership": "fit", "every_round": "true"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    route = parser.add_mutually_exclusive_group()
    route.add_argument(
        "--kafka",
        action="store_true",
        help="Go through the daemon and the broker, on topics of the demo's own.",
    )
    route.add_argument(
        "--feed-only", action="store_true", help="Only send the baskets that --input-topic does not have yet."
    )
    parser.add_argument(
        "--seconds", type=float, default=45, metavar="N", help="How long to play. Default: 45."
    )
    parser.add_argument("--keep-running", action="store_true", help="Then keep the page up until Ctrl-C.")


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    from fuimd.demo import play
    from fuimd.engine.window_rules import WindowRules

    if not 0 <= arguments.seconds < 1e7:
        raise SettingsError("--seconds: expected a number of 0 or more")
    if settings.drops is None and WindowRules.of(settings).why_no_drops() is None:
        settings = replace(settings, drops=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    show = play.Show(settings, arguments.seconds)
    if arguments.feed_only:
        show.feed(settings)
        return 0
    with show.through_kafka() if arguments.kafka else show.in_process() as url:
        show.narrator.summarise()
        if arguments.keep_running:
            play.linger(url)
    return 0
