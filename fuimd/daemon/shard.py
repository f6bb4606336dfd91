"""A shard: some partitions with their own windows, event time, transactions and checkpoint."""

import logging
import time
import uuid
from concurrent.futures import Future

from msgspec.structs import replace

from fuimd.daemon.connection import Connection
from fuimd.daemon.output.records import dead_letter, log_outputs, output_records
from fuimd.daemon.output.writer import Writer
from fuimd.daemon.stored import last_round
from fuimd.daemon.stored.checkpoint import Checkpoint, CheckpointError
from fuimd.daemon.stored.keeper import Keeper
from fuimd.daemon.stored.recovery import Input, plan_recovery
from fuimd.daemon.stored.window_log import Contents
from fuimd.engine.kept.chunk import DamagedChunkError
from fuimd.engine.reporter import Reporter
from fuimd.engine.streams.stream import MAX_UNSENT_LOG_BYTES, Batch, Stream
from fuimd.kafka.topics import Topic
from fuimd.messages.refusal_log import RefusalLog
from fuimd.model.alert import Alert
from fuimd.model.result import Round
from fuimd.model.text import counted

log = logging.getLogger(__name__)

# Without a round, dead letters and mere progress are committed after this long.
_DEAD_LETTER_SECONDS = 1
_PROGRESS_SECONDS = 5


class Shard:
    """`publish` runs on the publishing thread, and all else on the consumer loop's."""

    def __init__(
        self,
        name: str,
        connection: Connection,
        writer: Writer,
        topic: Topic,
        source: Input,
        logs: Contents,
        opened_at: float,
    ) -> None:
        self.name, self.writer, self.input_partitions = name, writer, len(topic.partitions)
        self.publishing: Future[None] | None = None
        self._connection, factory, window_log = connection, connection.factory, connection.window_log
        found = connection.checkpoints.newest(source.first)
        writer.last_token = found[-1].token if found else None
        saved = list(map(connection.checkpoints.saved, found))
        recovery = plan_recovery(name, saved, logs, source, factory.rules, connection.settings_used)
        connection.status.input_losses += recovery.lost_input
        try:
            self.stream = Stream(factory, recovery.start, now(), with_log=window_log is not None)
        except DamagedChunkError as error:
            raise CheckpointError(f"topic {connection.topics.window_log} cannot be read: {error}") from None
        self._keys = recovery.keys
        self._reread = sum(recovery.start.positions.values()) - sum(recovery.start.offsets.values())

        alike = [each for each in found if each.settings["group_by"] == connection.settings_used["group_by"]]
        rounds = {key: data for each in alike for key, data in logs.rounds(each).items()}
        if not recovery.keeps_log and recovery.start.state:
            rounds = {key: data for key, data in rounds.items() if key in self.stream.intake.groups}
        last_round_at = max((each.last_round_at for each in found if each.last_round_at), default=None)
        connection.observer.restored(
            name, [*filter(None, map(last_round.decode, rounds.values()))], last_round_at
        )
        place = window_log.new_place(min(source.first)) if window_log else None
        place = found[0].log if recovery.keeps_log else place
        first_rounds = None if recovery.keeps_log else rounds
        self._keeper = Keeper(name, place, connection.checkpoints, window_log, logs, first_rounds)
        self._last_round_at = last_round_at
        self._began_with_version_1 = any(each.began_with_version_1 for each in found)
        self._reporter: Reporter | None = None
        self._opened_at, self._handed_over_at = opened_at, time.monotonic()
        self._positions_handed_over: dict[int, int] | None = None

    def take_new_partitions(self, topic: Topic) -> bool:
        """Return false if it is too late for that, since a round has closed without their baskets."""
        if self.stream.dues or self.stream.recovering:
            return False
        for number in topic.partitions[self.input_partitions :]:
            self.stream.merger.add_partition(number, now())
        self.writer.partitions, self.input_partitions = topic.partitions, len(topic.partitions)
        return True

    def next_batch(self, *, last: bool = False) -> Batch | None:
        """The output so far, if it is time for a transaction."""
        stream = self.stream
        if stream.recovering or self.publishing is not None:
            return None
        waited = time.monotonic() - self._handed_over_at
        if not (
            self._reporter is None
            or stream.dues
            or stream.is_blocked
            or stream.journal.unsent_bytes >= MAX_UNSENT_LOG_BYTES // 4
            or (stream.intake.refused and (last or waited >= _DEAD_LETTER_SECONDS))
            or ((last or waited >= _PROGRESS_SECONDS) and stream.positions() != self._positions_handed_over)
        ):
            return None
        self._handed_over_at, self._positions_handed_over = time.monotonic(), stream.positions()
        batch = stream.take_batch()
        if self._reporter is None:
            self._recovered()
        return batch

    def _recovered(self) -> None:
        connection, intake = self._connection, self.stream.intake
        # After a change of grouping, no round will come that could fade another key's alerts.
        own = {*intake.groups, *intake.since} if intake.rules.group_by else {None}
        keys = [each if each.key in own else replace(each, open_alerts=[]) for each in self._keys]
        self._reporter, self._keys = connection.factory.reporter(keys), []
        if self._reread or self.stream.baskets_from_log:
            connection.status.recoveries += 1
            connection.status.recovery_seconds = seconds = time.monotonic() - self._opened_at
            logged = f"{counted(self.stream.baskets_from_log, 'basket')} in the window log"
            source = counted(self._reread, "offset") if self._reread else logged
            log.info("recovered shard %s from %s in %.1fs", self.name, source, seconds)

    def publish(self, batch: Batch, refusal_log: RefusalLog) -> None:
        """Mine the batch's rounds, and commit them with its dead letters and checkpoint."""
        connection, reporter = self._connection, self._reporter
        topics, limits = connection.topics, connection.record_limits
        assert reporter is not None
        outputs: list[Round | Alert] = []
        batch.dues.reverse()
        while batch.dues:  # Popped, so that each snapshot is freed as soon as it is mined.
            outputs += reporter.report(batch.dues.pop(), self.writer.closed.is_set)
        records = [record for output in outputs for record in output_records(output, topics, limits)]
        records += [
            dead_letter(each, topics.dead_letter, limits[topics.dead_letter]) for each in batch.dead_letters
        ]
        self._last_round_at = time.time() if outputs else self._last_round_at
        checkpoint = Checkpoint(
            token=uuid.uuid4().hex,
            shard=self.name,
            topic_id=connection.input.id,
            input_partitions=self.input_partitions,
            settings=connection.settings_used,
            intake=batch.state,
            log=self._keeper.place,
            last_round_at=self._last_round_at,
            began_with_version_1=self._began_with_version_1,
        )
        keys = reporter.state()
        rounds = {each.key: last_round.encode(each) for each in outputs if isinstance(each, Round)}
        stored = self._keeper.store(checkpoint, batch, keys, rounds)
        self.writer.commit(records, stored)

        connection.observer.committed(self.name, outputs, keys)
        written = connection.status.stored_bytes.copy()
        for record in (*stored.beforehand, *stored.records):
            role = "checkpoint" if record.topic == topics.checkpoint else "window_log"
            written[role] += len(record.key or b"") + len(record.value or b"")
        connection.status.stored_bytes = written
        refusals = connection.status.refusals.copy()
        for message in batch.dead_letters:
            assert message.problem is not None
            refusals[message.problem.reason] += 1
            refusal_log.note(
                f"{topics.input} partition {message.partition} offset {message.offset}", message.problem
            )
        connection.status.refusals = refusals
        refusal_log.tick()
        log_outputs(outputs)


def now() -> int:
    return time.time_ns() // 1_000_000
