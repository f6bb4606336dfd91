"""fuimd demo: the weeks around Thanksgiving 2017, with or without a broker."""

import argparse
import signal
from dataclasses import replace

from fuimd.demo import play
from fuimd.engine.window_rules import WindowRules
from fuimd.model.errors import SettingsError
from fuimd.settings.schema import Settings


def main(arguments: argparse.Namespace, settings: Settings) -> int:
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
