"""Prints a daemon's baskets a second, by the clock and by its processor time.

It also runs in 0.2.0's source.
"""

import json
import logging
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from fuimd.daemon.status import Status
from fuimd.daemon.supervisor import Daemon
from fuimd.engine.factory import EngineFactory
from fuimd.engine.warm import warm_up_engine
from fuimd.model.catalogue import Catalogue
from fuimd.monitor.board import Board
from fuimd.settings.sources import make_settings

_MARGIN = 20_000
"""The first baskets wait for kernels to load, and the last for partitions to be seen as idle."""


def rates(baskets: int, options: dict[str, Any], *clocks: Callable[[], float]) -> list[float]:
    factory = EngineFactory(make_settings(**{"window": 100_000, "every": 10**9} | options), Catalogue())
    status, stop = Status(), threading.Event()
    thread = threading.Thread(target=Daemon(factory, status, Board(factory)).run, args=(stop,))
    thread.start()
    seen: dict[int, list[float]] = {}
    while max(seen, default=0) < baskets - min(_MARGIN, baskets // 20) and thread.is_alive():
        seen.setdefault(status.outcomes.total(), [clock() for clock in clocks])
        time.sleep(0.03)
    stop.set()
    thread.join()
    _, first, *_, last, _ = seen
    return [(last - first) / (end - start) for start, end in zip(seen[first], seen[last], strict=True)]


if __name__ == "__main__":
    logging.getLogger("fuimd").setLevel(logging.ERROR)
    warm_up_engine()
    print(json.dumps(rates(*json.loads(sys.argv[1]), time.perf_counter, time.process_time)))
