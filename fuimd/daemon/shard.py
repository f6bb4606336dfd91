"""A shard: some partitions with their own windows, event time, transactions and checkpoint."""

import dataclasses
import logging
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future

import msgspec
from msgspec.structs import replace

from fuimd.daemon.connection import Connection
from fuimd.daemon.input.fetcher import now
from fuimd.daemon.stored.checkpoint import Checkpoint
from fuimd.daemon.stored.checkpoint_log import WHOLE
from fuimd.daemon.stored.window_log import decode_round, encode_round
from fuimd.daemon.writer import CheckpointRecords, Writer, entries_of
from fuimd.engine.pipeline import DeadLetter
from fuimd.engine.stream import MAX_UNSENT_LOG_BYTES, Output, Stream
from fuimd.kafka.topics import Record, Topic
from fuimd.messages.message import RefusalLog
from fuimd.model.alert import Alert, alert_record
from fuimd.model.errors import BadMessageError
from fuimd.model.records import split_result
from fuimd.model.result import Round
from fuimd.model.text import counted

log = logging.getLogger(__name__)

# Without a round, dead letters and mere progress are committed after this long.
_DEAD_LETTER_SECONDS = 1
_PROGRESS_SECONDS = 5
_LEVELS = {"lose": logging.ERROR, "warn": logging.WARNING}
_MAX_KEY_BYTES = 1024
_MAX_DETAIL_CHARACTERS = 400


def open_shards(connection: Connection, topic: Topic, new: dict[str, tuple[int, ...]]) -> dict[str, "Shard"]:
    """Fence the shards' last owners, and then take up what those stored."""
    checkpoints, started, writers, shards = connection.job.checkpoints, time.monotonic(), {}, {}

    def beat(problem: str | None = None) -> None:
        connection.status.beat, connection.status.problem = time.monotonic(), problem
        if connection.member.failure:
            raise connection.member.failure

    try:
        # Fence first: only then is the checkpoint sure to be the last.
        for name, numbers in new.items():
            writers[name] = Writer(connection, numbers)
            beat()
        # Before the shard for all partitions, each may have had its own.
        if WHOLE in new and any(each.shard != WHOLE for each in checkpoints.newest()):
            for number in new[WHOLE][1:]:
                Writer(connection, (number,)).close()
                beat()
        checkpoints.read_to_end()
        for name, numbers in new.items():
            shards[name] = Shard(name, connection, writers[name], topic, beat, started)
            listed = ", ".join(map(str, numbers))
            log.info("running shard %s: %s partitions %s", name, connection.topics.input, listed)
            started = time.monotonic()
        if refusal := connection.job.log_refusal:  # A job whose windows are in that log has stopped by now.
            log.warning("%s. Until then, the windows are kept in %s", refusal, connection.topics.checkpoint)
    except BaseException:
        for name, writer in writers.items():
            writer.close()
            connection.observer.released(name)
        raise
    return shards


class Shard:
    """`publish` runs on the publishing thread, and all else on the consumer loop's."""

    def __init__(
        self,
        name: str,
        connection: Connection,
        writer: Writer,
        topic: Topic,
        beat: Callable[[str | None], None],
        opened_at: float,
    ) -> None:
        self.name, self.writer, self.input_partitions = name, writer, len(topic.partitions)
        self.publishing: Future[None] | None = None
        self._connection, factory, job = connection, connection.factory, connection.job
        found = job.found(name, writer.partitions)
        writer.last_token = job.checkpoints.last_token(writer.partitions)
        recovery, logs = job.recovery(name, topic, writer.partitions, beat)
        stored, keeps_log = recovery.carry_out(job.published)
        for verb, text in recovery.findings + recovery.losses():
            log.log(_LEVELS.get(verb, logging.INFO), "%s", text if verb in _LEVELS else f"{verb}: {text}")
        connection.status.input_losses += recovery.has_lost_input
        pipeline = factory.pipeline(with_changelog=True)
        baskets = pipeline.restore(stored)
        every_round, lost = factory.settings.every_round, frozenset(recovery.lost)
        self.stream = Stream(pipeline, recovery.places, now(), every_round=every_round, lost=lost)

        # After a change of grouping, no round will come that could fade another key's alerts.
        own = pipeline.windows.states.keys() - {None} if factory.rules.group_by else {None}
        keys = stored.details["key"].values()
        self._reporter = factory.reporter(
            each if each.key in own else replace(each, open_alerts=[]) for each in keys
        )
        alike = [each for each in found if each.settings["group_by"] == connection.settings_used["group_by"]]
        rounds = {
            key: data for each in alike for key, data in logs.rounds(each).items() if keeps_log or key in own
        }
        self._last_round_at = max((each.last_round_at for each in found if each.last_round_at), default=None)
        shown = [*filter(None, map(decode_round, rounds.values()))]
        connection.observer.restored(name, shown, self._last_round_at)
        for key in {each.round.key for each in shown if each.round.key in pipeline.windows}:
            connection.observer.window_mined(key, pipeline.window_of(key))

        place, new_log = job.window_log.new_place(writer.partitions[0]), None
        if keeps_log and (old := found[0].log) and old.in_checkpoint_topic == place.in_checkpoint_topic:
            place = old
        else:
            new_log = entries_of(stored.chunks, {**rounds})
        self._records = CheckpointRecords(name, place, job.checkpoints, job.window_log, logs, new_log)
        self._began_with_version_1 = any(each.began_with_version_1 for each in found)
        self._handed_over_at = time.monotonic()
        self._sent_positions: dict[int, int] | None = None
        if found and baskets:
            connection.status.recoveries += 1
            connection.status.recovery_seconds = seconds = time.monotonic() - opened_at
            log.info("recovered shard %s with %s in %.1fs", name, counted(baskets, "basket"), seconds)

    def take_new_partitions(self, topic: Topic) -> bool:
        """Start to read the input's new partitions. Return false if a round has closed without them."""
        if self.stream.dues:
            return False
        for number in topic.partitions[self.input_partitions :]:
            self.stream.merge.add_partition(number, now())
        self.writer.partitions, self.input_partitions = topic.partitions, len(topic.partitions)
        return True

    def next_output(self, *, last: bool = False) -> Output | None:
        """The output so far, if it is time for a transaction."""
        stream, waited = self.stream, time.monotonic() - self._handed_over_at
        has_letters = stream.pipeline.dead_letters and (last or waited >= _DEAD_LETTER_SECONDS)
        is_full = stream.is_blocked or stream.pipeline.unsent_bytes >= MAX_UNSENT_LOG_BYTES // 4
        is_pressing = self._sent_positions is None or stream.dues or has_letters or is_full
        is_stale = (last or waited >= _PROGRESS_SECONDS) and stream.merge.positions() != self._sent_positions
        if self.publishing is not None or not (is_pressing or is_stale):
            return None
        self._handed_over_at, self._sent_positions = time.monotonic(), stream.merge.positions()
        return stream.take_output(now())

    def publish(self, output: Output, refusal_log: RefusalLog) -> None:
        """Mine the output's rounds, and commit them with its dead letters and checkpoint."""
        connection, reporter = self._connection, self._reporter
        topics = connection.topics
        outputs: list[Round | Alert] = []
        output.dues.reverse()
        windows = {}
        while output.dues:  # Popped, so that each baseline is freed as soon as it is mined.
            due = output.dues.pop()
            outputs += reporter.report(due, self.writer.closed.is_set)
            windows[due.key] = dataclasses.replace(due.snapshot, baseline=())
        records = [record for output in outputs for record in output_records(output, connection)]
        records += [dead_letter(each, connection) for each in output.dead_letters]
        self._last_round_at = time.time() if outputs else self._last_round_at
        checkpoint = Checkpoint(
            token=uuid.uuid4().hex,
            shard=self.name,
            topic_id=connection.member.topic.id,
            input_partitions=self.input_partitions,
            settings=connection.settings_used,
            pipeline=output.changes.state,
            log=self._records.place,
            own_topic_id=connection.job.topic_id,
            has_reread=connection.factory.settings.reread,
            last_round_at=self._last_round_at,
            began_with_version_1=self._began_with_version_1,
        )
        keys = reporter.state()
        rounds = {each.key: encode_round(each) for each in outputs if isinstance(each, Round)}
        stored = self._records.of(checkpoint, *output.changes[1:], keys, rounds)
        self.writer.commit(records, stored)

        connection.observer.committed(self.name, outputs, keys)
        for key, snapshot in windows.items():
            connection.observer.window_mined(key, snapshot)
        written = connection.status.stored_bytes.copy()
        for record in (*stored.beforehand, *stored.records):
            role = "checkpoint" if record.topic == topics.checkpoint else "window_log"
            written[role] += len(record.key or b"") + len(record.value or b"")
        connection.status.stored_bytes = written
        refusals = connection.status.refusals.copy()
        for letter in output.dead_letters:
            refusals[letter.problem.reason] += 1
            place = f"{topics.input} partition {letter.row.partition} offset {letter.row.record.offset}"
            refusal_log.note(place, BadMessageError(letter.problem.reason, letter.detail))
        connection.status.refusals = refusals
        refusal_log.tick()
        log_outputs(outputs)


def output_records(output: Round | Alert, connection: Connection) -> list[Record]:
    topics, limits = connection.topics, connection.record_limits
    if isinstance(output, Round):
        topic, values = topics.output, split_result(output, limits[topics.output])
    else:
        topic, values = topics.alert, [msgspec.json.encode(alert_record(output))]
    if output.key is None:  # Records without a key would be spread out, and lose their order.
        return [Record(topic, None, value, [], partition=0) for value in values]
    return [Record(topic, output.key.encode(), value, []) for value in values]


def dead_letter(letter: DeadLetter, connection: Connection) -> Record:
    source, topic = letter.row.record, connection.topics.dead_letter
    headers = {
        "reason": letter.problem.reason,
        "detail": letter.detail[:_MAX_DETAIL_CHARACTERS],
        "group": connection.factory.settings.group_id,
        "source-topic": source.topic,
        "source-partition": source.partition,
        "source-offset": source.offset,
        "source-timestamp": source.timestamp,
    }
    if letter.row.parts > 1:
        headers |= {"baskets": letter.row.parts, "refused": letter.others + 1}
    key, value = source.key and source.key[:_MAX_KEY_BYTES], source.value[: connection.record_limits[topic]]
    if (key, value) != (source.key, source.value):
        headers |= {"truncated": "true", "original-bytes": len(source.value)}
    encoded = [(f"fuimd-{name}", str(text).encode(errors="replace")) for name, text in headers.items()]
    return Record(topic, key, value, encoded)


def log_outputs(outputs: list[Round | Alert]) -> None:
    rounds = [output for output in outputs if isinstance(output, Round)]
    if rounds:
        first = rounds[0]
        what = f"round {first.round}" + ("" if first.key is None else f" of {first.key!r}")
        log.info(
            "published %s: %s from %s, mined in %.2fs",
            what if len(rounds) == 1 else counted(len(rounds), "round"),
            counted(sum(len(each.itemsets) for each in rounds), "itemset"),
            counted(sum(each.baskets for each in rounds), "basket"),
            sum(each.effort.seconds for each in rounds),
        )
    for output in outputs:
        if isinstance(output, Alert):
            log.info("alert %s %s: %s", output.id, output.state, output.summary)
