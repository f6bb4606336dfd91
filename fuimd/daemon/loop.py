"""The consumer loop, and the thread that mines and commits beside it. Both last as long as one connection."""

import logging
import threading
import time
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue

from fuimd.daemon.background import settle
from fuimd.daemon.connection import Connection
from fuimd.daemon.input.fetcher import Fetcher, now
from fuimd.daemon.shard import Shard, open_shards
from fuimd.daemon.sharing import Peers, shards_for
from fuimd.daemon.status import Phase
from fuimd.daemon.writer import OutgrownError, SupersededError
from fuimd.engine.stages.windows import Size
from fuimd.engine.stream import Output
from fuimd.messages.message import RefusalLog
from fuimd.window.heap import give_back_free_memory

log = logging.getLogger(__name__)

_WAIT_MS = 50
_REPORT_SECONDS = 0.25
_TRIM_SECONDS = 30


class ConsumerLoop:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._shards: dict[str, Shard] = {}
        self._fetcher: Fetcher | None = None
        self._publisher = Publisher()
        self._peers = Peers(connection)
        self._owned: frozenset[int] | None = None
        self._reported_at = self._trimmed_at = 0.0
        self._exclusions_checked = False

    def run(self, stop: threading.Event) -> None:
        """Work until told to stop. Raises if the connection must be made anew."""
        connection = self._connection
        while not stop.is_set():
            connection.status.beat = time.monotonic()
            if connection.member.failure:
                raise connection.member.failure
            self._follow_group()
            self._publisher.finished_one.clear()
            if not self._step():
                self._publisher.finished_one.wait(_WAIT_MS / 1000)
            if time.monotonic() - self._reported_at >= _REPORT_SECONDS:
                self._report()
            if time.monotonic() - self._trimmed_at >= _TRIM_SECONDS:
                give_back_free_memory()
                self._trimmed_at = time.monotonic()

    def finish(self, deadline: float) -> None:
        """Commit what there is time for. The rest is redone after the restart."""
        while time.monotonic() < deadline and self._connection.member.connected:
            self._hand_over(last=True)
            if not any(shard.publishing for shard in self._shards.values()):
                return
            time.sleep(0.01)

    def close(self) -> None:
        for name in list(self._shards):
            self._release(name)
        self._publisher.close()
        status = self._connection.status
        status.lag, status.size, status.troubles = {}, Size(), []

    def _step(self) -> bool:
        """Return whether the next step should follow at once."""
        connection, shards = self._connection, self._shards.values()
        if not shards:
            return False
        if self._fetcher is None:
            self._fetcher = Fetcher(connection.clients, connection.factory, [each.stream for each in shards])
        # While output waits for the publisher, the time to wait for is the publisher's, not the broker's.
        waiting = any(shard.stream.dues or shard.stream.is_blocked for shard in shards)
        fetched = self._fetcher.fetch(now(), 0 if waiting else _WAIT_MS, connection.member.ends)
        self._advance()
        if self._hand_over():
            self._advance()
        return fetched or not waiting

    def _advance(self) -> None:
        connected = self._connection.member.connected and not self._registry_problem()
        for shard in self._shards.values():
            shard.stream.advance(now(), connected=connected, time_elsewhere=self._peers.event_time)

    def _hand_over(self, *, last: bool = False) -> bool:
        handed = False
        for name, shard in list(self._shards.items()):
            if shard.publishing and shard.publishing.done():
                try:
                    shard.publishing.result()
                except SupersededError as error:
                    if not isinstance(error, OutgrownError):
                        log.warning(
                            "fenced: another instance has taken shard %s, so its state here is dropped", name
                        )
                    self._release(name)
                    continue
                shard.publishing = None
            if shard.input_partitions < len(self._connection.member.topic.partitions):
                continue
            if output := shard.next_output(last=last):
                if output.dues:
                    self._check_exclusions()
                shard.publishing = self._publisher.submit(shard, output)
                handed = True
        return handed

    def _check_exclusions(self) -> None:
        if not self._exclusions_checked:
            self._exclusions_checked = True
            self._connection.factory.decoder.warn_of_idle_paths()
            for note in self._connection.factory.decoder.idle_exclusions():
                log.warning("up to the first round, %s", note)

    def _follow_group(self) -> None:
        """Run just the shards that go with the partitions owned. Through a rebalance, those kept run on."""
        connection = self._connection
        if (grant := connection.member.grant) is None:
            return
        topic = connection.member.topic
        shared = self._peers.shared(topic, leader=0 in grant.partitions)
        wanted = {} if shared is None else shards_for(grant.partitions, topic, shared=shared)
        if grant.partitions != self._owned and shared is not None and not wanted:
            log.info("standing by: another instance reads the input")
        self._owned = grant.partitions
        for name in self._shards.keys() - wanted.keys():
            log.info("shard %s goes to another instance, or to another shard", name)
            self._release(name)
        for name, shard in list(self._shards.items()):
            if shard.input_partitions < len(topic.partitions) and not shard.publishing:
                if not shared and shard.take_new_partitions(topic):
                    self._drop_fetcher()
                else:
                    self._release(name)
        if new := {name: partitions for name, partitions in wanted.items() if name not in self._shards}:
            connection.status.phase = "recovering"
            self._shards |= open_shards(connection, topic, new)
            self._drop_fetcher()

    def _release(self, name: str) -> None:
        self._count(self._shards[name])
        self._shards.pop(name).writer.close()
        self._connection.observer.released(name)
        self._drop_fetcher()

    def _drop_fetcher(self) -> None:
        if self._fetcher:
            self._fetcher.close()
        self._fetcher = None

    def _count(self, shard: Shard) -> None:
        status, stream = self._connection.status, shard.stream
        status.outcomes = status.outcomes + stream.pipeline.take_outcomes()
        status.skipped_rounds += stream.take_skipped_rounds()

    def _report(self) -> None:
        connection, status = self._connection, self._connection.status
        started = time.thread_time()
        if connection.factory.cluster:
            connection.factory.cluster.check_segments()
        self._peers.refresh()
        streams = [shard.stream for shard in self._shards.values()]
        for shard in self._shards.values():
            self._count(shard)
        ends = connection.member.ends.offsets
        status.lag = {
            number: max(0, ends.get(number, 0) - position)
            for stream in streams
            for number, position in stream.merge.positions().items()
        }
        times = [stream.pipeline.time for stream in streams]
        status.event_time = min((each for each in times if each is not None), default=None)
        status.size = Size.total(stream.pipeline.size() for stream in streams)
        troubles = (each for stream in streams for each in stream.pipeline.troubles())
        status.troubles = sorted(troubles, key=lambda each: (each.trouble, -each.by))
        phase = self._phase()
        if phase == "connecting" and status.ready:
            log.warning("Kafka at %s does not answer; waiting for it", connection.clients.servers)
        elif phase == "paused" and status.phase != phase:
            log.warning("the input is paused: %s", self._registry_problem())
        elif phase != status.phase and phase != "connecting":
            log.info("now %s", phase)
        status.problem = "Kafka does not answer" if phase == "connecting" else self._registry_problem()
        status.phase = phase
        # With thousands of stores this takes a while, so it gets at most a twentieth of the loop's time.
        # By the processor's time, or one wait for the broker would leave the status stale for minutes.
        self._reported_at = time.monotonic() + 20 * (time.thread_time() - started)

    def _registry_problem(self) -> str | None:
        if self._fetcher:
            return self._fetcher.problem
        # The leader reads some messages before there is any shard.
        wire_format = self._connection.factory.decoder.wire_format
        return wire_format.outage if wire_format and 0 in (self._owned or ()) else None

    def _phase(self) -> Phase:
        if not self._connection.member.connected or self._owned is None:
            return "connecting"
        if self._registry_problem():
            return "paused"
        return "running" if self._shards or 0 in self._owned else "standby"


class Publisher:
    """Mines and commits outputs on one thread. Each shard has at most one here, which bounds the queue."""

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
