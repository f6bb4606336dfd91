"""Runs real daemons through a case, on the in-memory broker and under the fake clock."""

import contextlib
import io
import json
import logging
import os
import random
import sys
import tempfile
from collections import Counter
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import fastavro

from fuimd.daemon.status import Status
from fuimd.daemon.stored.checkpoint import CheckpointError
from fuimd.daemon.supervisor import Daemon
from fuimd.engine.factory import EngineFactory
from fuimd.messages.registry.wire import RegistryDownError, Schema, WireFormat
from fuimd.model.catalogue import Catalogue
from fuimd.model.units import DAY, MINUTE, SECOND, iso_time
from fuimd.monitor.board import Board
from fuimd.settings.sources import make_settings
from tests.samples import START
from tests.simulation.broker import Broker, Member, Producer
from tests.simulation.scheduler import Process, Scheduler

# Each version of a sale has its own item, so the itemsets of one item show just what a window holds.
MINING = {
    "membership": "crisp",
    "max_length": 1,
    "min_utility": 0,
    "min_baskets": 1,
    "together": 0,
    "threads": 1,
    "alert_p_value": 0.2,
}
_LINE = {"item": "string", "quantity": "double", "amount": "double"}
_SALE = {"id": "string", "ts": "string", "store": "string", "revision": "long", "cancelled": "boolean"}
SCHEMA = {
    "type": "record",
    "name": "Sale",
    "fields": [
        *({"name": name, "type": ["null", kind], "default": None} for name, kind in _SALE.items()),
        {
            "name": "items",
            "type": {
                "type": "array",
                "items": {
                    "type": "record",
                    "name": "Line",
                    "fields": [{"name": name, "type": kind} for name, kind in _LINE.items()],
                },
            },
        },
    ],
}
_PARSED = fastavro.parse_schema(SCHEMA)
_folder = tempfile.TemporaryDirectory()


class Stuck(AssertionError):
    pass


class Commit(NamedTuple):
    """One transaction, as a reader of the topics sees it."""

    consumed: dict[int, int]
    """How many messages of each of its partitions are handled."""
    rounds: list[dict]
    alerts: list[dict]
    letters: list[tuple[int, int, str]]
    """Each as its message's partition and number there, and its reason."""
    options: dict
    now: int
    mishaps: int
    """How many had struck by then."""


def goods_in(version):
    """Milk runs out on the fifth day, and the day after has a rush on honey."""
    day = (version.time - START) // DAY
    return ["bread", *["milk"] * (day != 4), *["honey"] * (day == 5)]


def value_of(case, index):
    message = case.messages[index]
    if not message.versions:
        return message.garbage
    sales = []
    for each in message.versions:
        sale = {"id": each.id, "ts": iso_time(each.time), "store": each.store, "line": each.line}
        sale |= {"revision": each.revision, "cancelled": each.cancelled or None}
        # A line of a basket has its own item alone. Whole baskets share goods, so that alerts have some to
        # see.
        items = [each.item, *(goods_in(each) if each.line is None else ())] if each.item else []
        sale["items"] = [{"item": item, "quantity": 1, "amount": 1} for item in items]
        sales.append({name: value for name, value in sale.items() if value is not None})
    if case.encoding == "json":
        return json.dumps({"sales": sales} if "transform" in case.options else sales[0]).encode()
    # The producer registers a new schema now and then.
    written = io.BytesIO()
    written.write(b"\0" + (1 + 3 * index // len(case.messages)).to_bytes(4))
    fastavro.schemaless_writer(written, _PARSED, sales[0])
    return written.getvalue()


@cache
def _program(text):
    path = Path(_folder.name, f"{abs(hash(text))}.jq")
    path.write_text(text)
    return path


def settings_of(options):
    transform = {"transform": _program(options["transform"])} if "transform" in options else {}
    return make_settings(**MINING | options | transform)


@cache
def _daemon_modules():
    return [each for name, each in sys.modules.items() if name.startswith(("fuimd.daemon", "fuimd.kafka"))]


class World(logging.Handler):
    def __init__(self, case):
        super().__init__()
        self.case, self.options = case, dict(case.options)
        self.options |= {"schema_registry": "http://127.0.0.1"} if case.encoding == "avro" else {}
        self.chance = random.Random(case.seed)
        self.scheduler = Scheduler(START if case.is_live else START + 100 * DAY, self.chance)
        self.broker = Broker(self.scheduler, self.chance, case.poll_size, self._note_commit)
        self.broker.create("baskets", case.partitions)
        self.commits, self.struck, self.log, self.statuses, self.daemons = [], [], [], [], []
        self._sent, self._delivered, self._numbers = Counter(), 0, {}
        self._calls_at_commit = self._registry_down_until = self._committed_at = 0
        self._modules, self._is_damaged = self.scheduler.modules(), False
        self.has_lagged = False

    def emit(self, record):
        self.log.append(record)

    def run(self):
        """Until the job has caught up, and has then been quiet for a while."""
        case, scheduler, mishaps = self.case, self.scheduler, list(self.case.mishaps)
        last_arrival = max((each.arrival for each in case.messages), default=START)
        # After a file, the first sales may be too few to tell the time, and wait for the feed to go idle.
        patience = (8 if case.history_until else 3) * SECOND
        with self._installed():
            self._deliver()
            self._begin_late()
            self.start()
            began, looked_at = scheduler.now, 0
            for _ in range(20_000 + 300 * len(case.messages)):
                self._step()
                is_quiet = False
                if scheduler.now - looked_at >= SECOND:
                    looked_at = scheduler.now
                    self._deliver()
                    self.broker.expire()
                    waited = scheduler.now - max(began, self._committed_at, last_arrival)
                    is_quiet = waited > patience and self._has_caught_up()
                    if waited > 5 * MINUTE:
                        break
                if mishaps and self._is_due(mishaps[0]):
                    self.struck.append(mishap := mishaps.pop(0))
                    getattr(self, f"_{mishap.kind}")(mishap.detail)
                    began = scheduler.now
                elif is_quiet:
                    return self
        raise Stuck(
            f"the job does not catch up: it has {self._consumed(self.broker.offsets)} of {self._sent}"
        )

    def _step(self):
        try:
            self.scheduler.step()
        except CheckpointError as refusal:
            if not self._is_damaged:
                raise
            self._settings({"accept": [*self.options.get("accept", ()), str(refusal).split()[-1]]})

    def _begin_late(self):
        case = self.case
        self.broker.denied |= set() if case.may_use_window_log else {"fuimd.windows"}
        for log in self.broker.topics["baskets"]:
            log.trim(sum(each.timestamp < case.input_from for each in log.records))
        past = [
            index
            for index, each in enumerate(case.messages)
            if each.arrival < case.history_until and each.versions
        ]
        if past:
            self.options["history"] = path = Path(_folder.name, f"{os.getpid()}.jsonl")
            path.write_bytes(b"\n".join(value_of(case, index) for index in past))

    def _is_due(self, mishap):
        commits, calls = len(self.commits), self.broker.calls - self._calls_at_commit
        return commits > mishap.commits or (commits == mishap.commits and calls >= mishap.calls)

    def _has_caught_up(self):
        is_awake = all(each.paused_until <= self.scheduler.now for each in self.daemons)
        return is_awake and +Counter(self._consumed(self.broker.offsets)) == self._sent

    def _deliver(self):
        messages, logs = self.case.messages, self.broker.topics["baskets"]
        while self._delivered < len(messages) and messages[self._delivered].arrival <= self.scheduler.now:
            message, value = messages[self._delivered], value_of(self.case, self._delivered)
            log, number = logs[message.partition], self._sent[message.partition]
            self._numbers[message.partition, log.end, message.arrival] = number
            log.append(message.arrival, message.key and message.key.encode(), value, number=number)
            self._sent[message.partition] += 1
            self._delivered += 1

    def _consumed(self, offsets):
        logs, consumed = self.broker.topics["baskets"], {}
        for partition, offset in offsets.items():
            rest = logs[partition].records[logs[partition].index(offset) :][:1]
            consumed[partition] = rest[0].number if rest else self._sent[partition]
        return consumed

    def _note_commit(self, records, offsets):
        def of(topic):
            return [each for each in records if each.topic == topic]

        letters = []
        for headers in (dict(each.headers) for each in of("bundles.dead-letters")):
            place = tuple(
                int(headers[f"fuimd-source-{name}"]) for name in ("partition", "offset", "timestamp")
            )
            letters.append((place[0], self._numbers[place], headers["fuimd-reason"].decode()))
        rounds, alerts = (
            [json.loads(each.value) for each in of(name)] for name in ("bundles", "bundles.alerts")
        )
        now = self._committed_at = self.scheduler.now
        self.commits.append(
            Commit(self._consumed(offsets), rounds, alerts, letters, self.options, now, len(self.struck))
        )
        self._calls_at_commit = self.broker.calls

    def start(self):
        process, status = Process(), Status()
        factory = EngineFactory(settings_of(self.options), Catalogue(), has_log=True)
        process.stop = self._modules["threading"].Event()
        self.scheduler.spawn(partial(Daemon(factory, status, Board(factory)).run, process.stop), process)
        self.daemons.append(process)
        self.statuses.append(status)

    def _end_all(self):
        while self.daemons:
            self.scheduler.kill(self.daemons.pop())

    # The mishaps, by their kinds.

    def _kill(self, _):
        self.scheduler.kill(self.daemons.pop(self.chance.randrange(len(self.daemons))))
        self.start()

    def _stop(self, _):
        process = self.daemons.pop(0)
        process.stop.set()
        for _ in range(2000):
            if not process.threads[0].dead:
                self._step()
        self.scheduler.kill(process)
        self.start()

    def _second(self, _):
        self.start()

    def _pause(self, _):
        """It wakes as a zombie, after another instance has taken over."""
        self.daemons[0].paused_until = self.scheduler.now + 8 * SECOND
        self.start()

    def _commit(self, fault):
        self.broker.commit_faults.append(fault)

    def _registry(self, _):
        """Known schemas need no registry, so the outage begins when a new one is asked for."""
        self._registry_down_until = None

    def _retention(self, _):
        for partition, offset in self.broker.offsets.items():
            self.broker.topics["baskets"][partition].trim(offset)

    def _compaction(self, _):
        mirrored = max((n for n, each in enumerate(self.struck) if each.kind == "mirror"), default=-1)
        if self.has_lagged and all(each.mishaps <= mirrored for each in self.commits):
            return  # A failover needs the copy of its checkpoint uncompacted, until it has written its own.
        for name, logs in self.broker.topics.items():
            for log in logs if "cleanup.policy" in self.broker.configs[name] else ():
                log.compact()

    def _settings(self, changes):
        self._end_all()
        self.options = {name: value for name, value in (self.options | changes).items() if value is not None}
        self._start_anew()

    def _start_anew(self):
        self.broker.offsets = {}
        self.start()

    def _grant(self, _):
        self._end_all()
        self.broker.denied.clear()
        self._start_anew()

    def _recreation(self, _):
        """The producers send what was unread to the new topic."""
        if self.has_lagged:  # The job may still have to read again what it once committed.
            return
        self._end_all()
        read = {partition: number for each in self.commits for partition, number in each.consumed.items()}
        self._copy(
            "baskets", lambda log, records: [each for each in records if each.number >= read.get(log, 0)]
        )
        self._start_anew()

    def _mirror(self, behind):
        """All topics get new ids and offsets. The checkpoints' copy lacks so many of its last records."""
        self._end_all()
        # A mirror may lag by a moment, but not by a whole start, nor past what compaction or retention has
        # left.
        is_steady = all(each.kind in ("kill", "commit") for each in self.struck[:-1])
        self.has_lagged = self.has_lagged or bool(behind and is_steady and self.options["every_round"])

        def lagging(_, records):
            firsts = {
                each.key: number
                for number, each in reversed([*enumerate(records)])
                if each.key.startswith(b"baskets/")
            }
            least = (
                max(firsts.values(), default=0) + 1
                if len(firsts) in (1, self.case.partitions)
                else len(records)
            )
            return records[: max(len(records) - behind * is_steady * self.options["every_round"], least)]

        for producer in self.broker.producers.values():
            producer.fence()
        for name in list(self.broker.topics):
            self._copy(name, lagging if name == "fuimd.checkpoints" else lambda log, records: records)
        self._start_anew()

    def _copy(self, name, chosen):
        old = self.broker.topics[name]
        self.broker.create(name, len(old), self.broker.configs[name])
        for number, (log, new) in enumerate(zip(old, self.broker.topics[name], strict=True)):
            for each in chosen(number, log.read(0)[0]):
                self._numbers |= {(number, new.end, each.timestamp): each.number} if name == "baskets" else {}
                new.append(each.timestamp, each.key, each.value, each.headers, number=each.number)

    def _damage(self, _):
        self._end_all()
        logs = [log for name, logs in self.broker.topics.items() if name.startswith("fuimd") for log in logs]
        chunks = [each for log in logs for each in log.records if each.value and b"/chunk/" in each.key]
        if chunks:
            record, self._is_damaged = self.chance.choice(chunks[-3:]), True
            record.value = record.value[:-5]
        self._start_anew()

    def _schema(self, schema_id):
        if self._registry_down_until is None and schema_id > 1:
            self._registry_down_until = self.scheduler.now + 6 * SECOND
        if self.scheduler.now < (self._registry_down_until or 0):
            raise RegistryDownError("the Schema Registry is down")
        return Schema(json.dumps(SCHEMA))

    @contextlib.contextmanager
    def _installed(self):
        """Put the fakes in the place of the clock, the threads and the network, and of nothing else."""
        modules, nothing = sys.modules, lambda *_: None
        changes = [
            (module, name, fake)
            for module in _daemon_modules()
            for name, fake in self._modules.items()
            if hasattr(module, name)
        ]
        named = self.case.knobs | {
            "fuimd.daemon.supervisor.Clients": lambda settings: self.broker.clients(settings),
            "fuimd.daemon.supervisor.gc": SimpleNamespace(freeze=nothing, set_threshold=nothing),
            "fuimd.daemon.loop.give_back_free_memory": nothing,
            "fuimd.daemon.connection.Member": lambda _, settings, __, topic: Member(
                self.broker, settings, topic
            ),
            "fuimd.kafka.workarounds.commit": Producer.commit,
            "fuimd.messages.registry.wire.RegistryClient": lambda _: SimpleNamespace(by_id=self._schema),
        }
        changes += [
            (modules[name.rpartition(".")[0]], name.rpartition(".")[2], each) for name, each in named.items()
        ]
        changes += [(WireFormat.__init__, "__defaults__", (self._modules["time"].monotonic,))]
        logger = logging.getLogger("fuimd")
        changes += [(logger, "handlers", [self]), (logger, "propagate", False)]
        before = [(owner, name, getattr(owner, name)) for owner, name, _ in changes]
        for change in changes:
            setattr(*change)
        try:
            yield
        finally:
            self._end_all()
            for change in before:
                setattr(*change)
