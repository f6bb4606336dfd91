"""A stream under a fake clock, driven as the daemon drives it."""

import random
from datetime import datetime
from typing import NamedTuple

from fuimd.daemon.input.fetcher import Input
from fuimd.daemon.stored import checkpoint
from fuimd.daemon.stored.checkpoint import Checkpoint, LogPlace, Saved, fingerprint
from fuimd.daemon.stored.recovery import Recovery
from fuimd.daemon.stored.window_log import Contents
from fuimd.engine.factory import EngineFactory
from fuimd.engine.stages.decode import Decode
from fuimd.engine.state import DETAIL_TYPES, no_details
from fuimd.engine.stream import Stream
from fuimd.model.catalogue import Catalogue
from fuimd.model.units import NO_TIME, iso_time
from fuimd.settings import parsers
from fuimd.settings.sources import make_settings
from tests.samples import basket, encoded
from tests.simulation.broker import Broker
from tests.simulation.scheduler import Scheduler

PLACE = LogPlace(0, "")
TODAY = "2026-06-01T12:00:00Z"


def at(text):
    """ "10:15" is on 1 March 2025, and "03-02 10:15" on the day after."""
    text = {5: f"2025-03-01 {text}", 11: f"2025-{text}"}.get(len(text), text)
    return int(datetime.fromisoformat(text.rstrip("Z") + "Z").timestamp() * 1000)


def sale(time, **fields):
    """A basket whose one item is named after its time."""
    return basket(fields.pop("item", time), **{"id": time, "ts": iso_time(at(time))} | fields)


class Stamped(NamedTuple):
    """A message whose record has a timestamp."""

    message: dict
    timestamp: int


class Rig:
    def __init__(self, partitions=1, now=TODAY, *, catalogue=None, **options):
        self.options = {"window": "1h", "every": "30m", "grace": 0, "min_utility": 0, "min_baskets": 1}
        self.options |= {"baseline": "off", "every_round": True}
        self.now, self.catalogue = at(now), Catalogue()
        self.logs = {partition: [] for partition in range(partitions)}
        self.broker = Broker(Scheduler(self.now, None), random.Random(0), 500, None)
        self.broker.create("baskets", partitions)
        self.topic, self.topic_id = self.broker.topics["baskets"], ""
        self.rounds, self.letters, self.outputs = [], [], []
        self.state, self.details, self.chunks, self.written = None, no_details(), {}, 0
        self.connected, self.stalled, self.reporter = True, set(), None
        self.restart(catalogue, **options)

    def plan(self, catalogue=None, **options):
        """What a start would do, perhaps with other settings."""
        settings = make_settings(
            **{name: each for name, each in (self.options | options).items() if each is not None}
        )
        factory, found, contents = EngineFactory(settings, catalogue or self.catalogue), [], Contents()
        if self.state:
            details = no_details()
            for kind, entries in self.details.items():
                details[kind] = {
                    name: checkpoint.decode(data, DETAIL_TYPES[kind], "") for name, data in entries.items()
                }
            found = [Saved(checkpoint.decode(self.state, Checkpoint, ""), details)]
            contents.logs["all", PLACE] = {f"chunk/{number}": data for number, data in self.chunks.items()}
        first, end = (
            {each: getattr(self.topic[each], name) for each in self.logs} for name in ("first", "end")
        )
        source = Input(self.broker.clients(settings), factory, self.topic_id, first, end)
        return factory, Recovery("all", found, contents, source, self.topic_id, self.now)

    def restart(self, catalogue=None, **options):
        """Forget all but what was committed, and perhaps change the settings."""
        self.factory, self.recovery = self.plan(catalogue, **options)
        self._start = self.recovery.carry_out(lambda records: {})
        self.options, self.catalogue = self.options | options, catalogue or self.catalogue
        self.reporter = self.factory.reporter(self.reporter.state() if self.reporter else ())
        self.pipeline, settings = self.factory.pipeline(with_changelog=True), self.factory.settings
        self.pipeline.restore(self._start.stored)
        lost = frozenset(self.recovery.lost)
        self.stream = Stream(
            self.pipeline, self.recovery.places, self.now, every_round=settings.every_round, lost=lost
        )
        self._settings = fingerprint(self.factory)
        self._is_first, self._decode = True, Decode(settings, self.catalogue, self.factory.decoder)

    def delete_input(self, keep=0):
        """All that is committed, but for the last few messages of each partition."""
        for number, each in checkpoint.decode(self.state, Checkpoint, "").pipeline.partitions.items():
            self.topic[number].trim(max(each.position - keep, 0))

    def append(self, *messages, partition=0):
        for each in messages:
            self.logs[partition].append(each := sale(each) if isinstance(each, str) else each)
            value, timestamp = each if isinstance(each, Stamped) else (each, NO_TIME)
            self.topic[partition].append(timestamp, None, encoded(value))

    def send(self, *messages, partition=0):
        for message in messages:
            self.append(message, partition=partition)
            self.settle()

    def wait(self, duration):
        left = parsers.duration(duration)
        while left > 0:
            self.now += min(left, 2000)
            left -= 2000
            self.settle()

    def settle(self):
        while self.step():
            pass

    def step(self, fetch=500):
        """Fetch, advance and commit once. Return whether anything moved."""
        stream, buffers = self.stream, self.stream.merge.buffers
        before = stream.merge.positions(), [each.fetched for each in buffers.values()]
        for number, buffer in buffers.items():
            records, _ = self.topic[number].read(buffer.fetched, fetch)
            if records and not buffer.is_full and number not in self.stalled:
                stream.receive(self._decode.rows(records, self.now)[0], records, self.now)
            if self.connected:
                buffer.note_end(0, self.topic[number].end, self.now)
        stream.advance(self.now, connected=self.connected)
        moved = before != (stream.merge.positions(), [each.fetched for each in buffers.values()])
        return self._commit() or moved

    def _store(self, changed):
        if self._is_first:
            self.details, self.chunks = no_details(), dict(self._start.stored.chunks)
        self._is_first = False
        saved = Checkpoint(
            token="", shard="all", topic_id=self.topic_id, own_topic_id=self.topic_id,
            input_partitions=len(self.logs), settings=self._settings,
            pipeline=changed.state, log=PLACE, has_reread=self.factory.settings.reread,
        )  # fmt: skip
        self.state = checkpoint.encode(saved)
        changes = [(self.chunks, changed.chunks)]
        for kind, entries in changed.details.items():
            values = {
                name: None if each is None else checkpoint.encode(each) for name, each in entries.items()
            }
            changes.append((self.details[kind], values))
        for stored, values in changes:
            for name, data in values.items():
                stored.pop(name, None) if data is None else stored.update({name: data})
                self.written += len(data or b"")

    def _commit(self):
        output = self.stream.take_output(self.now)
        self._store(output.changes)
        self.letters += [
            (each.row.partition, each.row.offset, each.problem.reason) for each in output.dead_letters
        ]
        for due in output.dues:
            outputs = self.reporter.report(due)
            self.outputs += outputs
            self.rounds.append(outputs[0])
        return bool(output.dues)

    def seen(self):
        """Each round as its end, in the form that `at` reads, and the items in it."""
        return [
            (
                iso_time(each.window.end)[:16].replace("T", " ").removeprefix("2025-").removeprefix("03-01 "),
                sorted(itemset.items[0].item for itemset in each.itemsets),
            )
            for each in self.rounds
        ]

    @property
    def outcomes(self):
        return dict(self.pipeline.outcomes)
