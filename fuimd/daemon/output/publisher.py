"""The thread that mines and commits, so that consuming goes on meanwhile."""

import threading
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue

from fuimd.daemon.background import settle
from fuimd.daemon.shard import Shard
from fuimd.engine.stream import Output
from fuimd.messages.refusal_log import RefusalLog


class Publisher:
    """Each shard has at most one output here, which bounds the queue."""

    def __init__(self) -> None:
        self.finished_one = threading.Event()
        self._queue: SimpleQueue[tuple[Shard, Output, Future[None]] | None] = SimpleQueue()
        self._refusal_log = RefusalLog()
        threading.Thread(target=self._run, name="publisher", daemon=True).start()

    def submit(self, shard: Shard, output: Output) -> Future[None]:
        outcome: Future[None] = Future()
        self._queue.put((shard, output, outcome))
        return outcome

    def close(self) -> None:
        self._queue.put(None)

    def _run(self) -> None:
        while job := self._queue.get():
            shard, output, outcome = job
            settle(outcome, partial(shard.publish, output, self._refusal_log))
            del job, shard, output, outcome
            self.finished_one.set()
        self._refusal_log.flush()
