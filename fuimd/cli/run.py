"""fuimd run: the daemon."""

import argparse
import logging
import signal
import threading
import time

from fuimd.cli import logs
from fuimd.service import start, wait_for_stop
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    logs.install(settings.log_format, settings.log_level)
    stop = threading.Event()
    signalled: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        # A handler that took the event's lock could deadlock with the thread that it interrupts.
        signal.signal(number, lambda number, frame: signalled.append(number))
    outcome = start(settings, stop)
    while not signalled and not outcome.done():
        time.sleep(0.05)
    if signalled:
        log.info("stopping on %s", signal.Signals(signalled[0]).name)
    return wait_for_stop(outcome, stop, settings)
