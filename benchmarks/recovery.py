"""A start from the window log, against one with --reread."""

import itertools
import logging
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from benchmarks.feed import factory_of, years
from benchmarks.report import Table
from benchmarks.workloads import Workloads
from deploy.kafka.broker import Broker
from fuimd.daemon.status import Status
from fuimd.daemon.supervisor import Daemon
from fuimd.engine.warm import warm_up_engine
from fuimd.kafka.clients import Clients
from fuimd.kafka.writing import send_all
from fuimd.messages.standard import basket_message
from fuimd.monitor.board import Board

_BASKETS = 1_000_000


def _life(group: str, **options: Any) -> Status:
    """Run a daemon until it holds every basket, and stop it cleanly."""
    factory = factory_of(group_id=group, window=_BASKETS // 5, every=10**9, stop_timeout="2m", **options)
    status, stop = Status(), threading.Event()
    thread = threading.Thread(target=Daemon(factory, status, Board(factory)).run, args=(stop,))
    thread.start()
    while not (status.ready and status.size.baskets + status.size.baseline_baskets == _BASKETS):
        if not thread.is_alive():
            raise RuntimeError("the daemon stopped")
        time.sleep(0.2)
    stop.set()
    thread.join()
    return status


def run(workloads: Workloads) -> None:
    logging.getLogger("fuimd").setLevel(logging.ERROR)
    warm_up_engine()
    table = Table(
        f"Recovery of {_BASKETS:,} baskets", "windows", "from the input, seconds", "from the log", "ratio",
        "the log's bytes per basket",
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        messages = ((None, basket_message(each)) for each in itertools.islice(years(), _BASKETS))
        send_all(Clients(factory_of(bootstrap_servers=broker.address).settings), "baskets", messages)
        for name, group_by in (("one", None), ("one per store", "store")):
            options = {"bootstrap_servers": broker.address, "group_by": group_by}
            # The first life fills the windows, and the others recover them.
            first, *later = (_life(str(group_by), reread=each, **options) for each in (False, False, True))
            seconds = [each.recovery_seconds for each in reversed(later)]
            table.row(name, *seconds, seconds[0] / seconds[1], first.stored_bytes["window_log"] / _BASKETS)
