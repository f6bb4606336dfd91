"""Keeps the consumer loop going: connects, and after any failure that may pass, connects again."""

import contextlib
import gc
import logging
import threading
import time

from kafka import errors

from fuimd.daemon.connection import connect
from fuimd.daemon.job_topics import Topics
from fuimd.daemon.loop import ConsumerLoop
from fuimd.daemon.status import Observer, Status
from fuimd.engine.factory import EngineFactory
from fuimd.kafka.clients import Clients
from fuimd.kafka.errors import InputChangedError, UnreachableError, lasting
from fuimd.window.executors import SegmentsLostError

log = logging.getLogger(__name__)

_LONGEST_BACKOFF = 5.0
_REPEAT_SECONDS = 60
_MAY_PASS = (errors.KafkaError, UnreachableError, InputChangedError, OSError, SegmentsLostError)


class Daemon:
    def __init__(self, factory: EngineFactory, status: Status, observer: Observer) -> None:
        self._factory, self._status, self._observer = factory, status, observer
        self._topics = Topics.of(factory.settings)
        self._clients = Clients(factory.settings)

    def run(self, stop: threading.Event) -> None:
        """Return when `stop` is set. Raises FuimdError for a fault that needs an operator."""
        # Baskets are many, short-lived and free of cycles, and what is loaded by now stays.
        gc.freeze()
        gc.set_threshold(50_000)
        status, backoff = self._status, 0.25
        last_logged = ("", 0.0)
        while not stop.is_set():
            status.phase, status.beat = "connecting", time.monotonic()
            started = time.monotonic()
            try:
                if self._factory.cluster:
                    self._factory.cluster.start_afresh()
                    gc.collect()  # The last connection's windows may still take room on the workers.
                with (
                    connect(self._factory, self._clients, self._topics, status, self._observer) as connection,
                    contextlib.closing(ConsumerLoop(connection)) as loop,
                ):
                    loop.run(stop)
                    status.phase = "stopping"
                    loop.finish(time.monotonic() + self._factory.settings.stop_timeout / 1000 * 0.3)
            except _MAY_PASS as error:
                if explained := lasting(error, "use the cluster"):
                    raise explained from None
                status.phase, status.problem = "connecting", str(error)
                if status.problem != last_logged[0] or time.monotonic() - last_logged[1] >= _REPEAT_SECONDS:
                    last_logged = status.problem, time.monotonic()
                    log.warning("%s; trying again", error)
                lasted = time.monotonic() - started > _REPEAT_SECONDS
                backoff = 0.25 if lasted else min(2 * backoff, _LONGEST_BACKOFF)
                stop.wait(backoff)
