"""fuimd run: the daemon."""

import argparse
import logging
import signal
import threading
import time
from concurrent.futures import Future

from fuimd import __version__
from fuimd.cli import logs
from fuimd.kafka.background import in_background
from fuimd.model.errors import FuimdError
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    logs.for_daemon(settings.log_format, settings.log_level)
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


def start(settings: Settings, stop: threading.Event) -> Future[None]:
    """Run the daemon on a thread, so that stopping never depends on what it is waiting for."""
    return in_background(lambda: _serve(settings, stop), "loop")


def wait_for_stop(outcome: Future[None], stop: threading.Event, settings: Settings) -> int:
    stop.set()
    try:
        # The margin is for leaving the process within the stated time.
        outcome.result(settings.stop_timeout / 1000 * 0.8)
    except TimeoutError:
        log.warning(
            "gave up waiting for a clean stop; work that was not committed is redone at the next start"
        )
    except FuimdError:
        raise
    except Exception:
        log.exception("stopped by a fault in fuimd; committed output is safe")
        return 1
    log.info("stopped")
    return 0


def _serve(settings: Settings, stop: threading.Event) -> None:
    from fuimd.engine.setup import Setup
    from fuimd.engine.warm import warm_up_engine
    from fuimd.ingest.catalogue_file import load_catalogue
    from fuimd.kafka.daemon import Daemon
    from fuimd.kafka.status import Status
    from fuimd.monitor.board import Board
    from fuimd.monitor.server import serving

    setup = Setup(settings, load_catalogue(settings))
    status, board = Status(), Board(setup)
    daemon = Daemon(setup, status, board)
    log.info("fuimd %s: window %s, a round every %s", __version__, setup.plan.window, setup.plan.every)
    with serving(settings.http, status, board) as url:
        log.info("serving the page and /metrics at %s", url)
        warm_up_engine()
        daemon.run(stop)
