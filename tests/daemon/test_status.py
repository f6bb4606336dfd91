"""The status of a daemon that runs in this process, on a real broker."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from fuimd.daemon.sharing import Peers
from fuimd.daemon.status import Status
from fuimd.daemon.supervisor import Daemon
from fuimd.engine.factory import EngineFactory
from fuimd.model.catalogue import Catalogue
from fuimd.monitor.board import Board
from fuimd.settings.sources import make_settings
from tests.daemon.harness import wait_for
from tests.samples import shop


def test_it_stays_current_after_one_slow_answer(new_job, broker, monkeypatch):
    job, status, stop = new_job(), Status(), threading.Event()
    waits, refresh = [6], Peers.refresh

    def slow_once(peers):
        if waits and status.ready:
            time.sleep(waits[0])
            waits.clear()
        refresh(peers)

    monkeypatch.setattr(Peers, "refresh", slow_once)
    for name in ("freeze", "set_threshold"):
        monkeypatch.setattr(f"gc.{name}", lambda *_: None)
    topics = {"group_id": job.name, "input_topic": job.input, "output_topic": job.output}
    factory = EngineFactory(make_settings(bootstrap_servers=broker.address, **topics), Catalogue())
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(Daemon(factory, status, Board(factory)).run, stop)
        try:
            wait_for(lambda: not waits, "the slow answer")
            job.send(shop(50))
            wait_for(lambda: status.outcomes["accepted"] == 50, "the figures to follow")
        finally:
            stop.set()
        running.result()
