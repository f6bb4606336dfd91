"""Kafka in memory, behind the calls that fuimd makes of kafka-python.

It has offsets, transactions with their markers and fencing, retention, compaction and a consumer group.
test_real_broker.py keeps it honest.
"""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import count
from operator import attrgetter
from types import SimpleNamespace

from kafka import errors

from fuimd.kafka.errors import InputChangedError
from fuimd.kafka.member import Ends, Grant
from fuimd.kafka.topics import Topic

SESSION, TRANSACTION = 3000, 60_000
_topic_ids = count(1)
_CONFIRMED = SimpleNamespace(get=lambda seconds: None, is_done=True)


@dataclass(eq=False, slots=True)
class Transaction:
    began: int
    state: str = "open"
    records: list = field(default_factory=list)
    logs: dict = field(default_factory=dict)


@dataclass(slots=True)
class Record:
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    serialized_value_size: int
    headers: list
    transaction: Transaction | None = None
    number: int = -1
    """For the ledger: its place among all that was ever sent to its partition."""


class Log:
    def __init__(self, topic, partition):
        self.place, self.records, self.first, self.end, self.open = (topic, partition), [], 0, 0, {}

    @property
    def stable(self):
        return min(self.open.values()) if self.open else self.end

    def append(self, timestamp, key, value, headers=(), transaction=None, number=-1):
        size = len(value or b"")
        record = Record(
            *self.place, self.end, timestamp, key, value, size, list(headers), transaction, number
        )
        if transaction:
            self.open.setdefault(transaction, self.end)
            transaction.logs[id(self)] = self
            transaction.records.append(record)
        self.records.append(record)
        self.end += 1

    def index(self, offset):
        return bisect_left(self.records, offset, key=attrgetter("offset"))

    def read(self, offset, most=10**9):
        """The committed records from an offset on, and the offset to go on from."""
        start, stop = self.index(offset), self.index(self.stable)
        taken = self.records[start : min(stop, start + most)]
        position = taken[-1].offset + 1 if start + most < stop else max(offset, self.stable)
        return [
            each for each in taken if not each.transaction or each.transaction.state != "aborted"
        ], position

    def trim(self, offset):
        self.records, self.first = self.records[self.index(offset) :], max(self.first, offset)

    def compact(self):
        last = {each.key: each for each in self.read(0)[0]}
        self.records = [
            each for each in self.records if each.offset >= self.stable or last.get(each.key) is each
        ]


class Broker:
    """`on_commit` gets each committed transaction's records and offsets."""

    def __init__(self, scheduler, chance, poll_size, on_commit):
        self.scheduler, self.chance, self.poll_size, self.on_commit = scheduler, chance, poll_size, on_commit
        self.topics, self.ids, self.configs, self.producers, self.offsets = {}, {}, {}, {}, {}
        self.members, self.generation, self.calls = [], 0, 0
        self.commit_faults, self.denied = [], set()

    def create(self, name, partitions=1, config=None):
        self.topics[name] = [Log(name, number) for number in range(partitions)]
        self.ids[name], self.configs[name] = f"id{next(_topic_ids)}", config or {}

    def log(self, partition):
        return self.topics[partition.topic][partition.partition]

    def call(self):
        """Each request is a moment at which another thread may run, or a mishap strike."""
        self.calls += 1
        self.scheduler.wait(lambda: True)

    def end(self, transaction, state):
        transaction.state = state
        for log in transaction.logs.values():
            del log.open[transaction]
            log.end += 1

    def expire(self):
        """Time out the members and transactions of processes that are dead or paused."""
        now = self.scheduler.now
        for member in list(self.members):
            if not member.process.is_dead and member.process.paused_until <= now:
                member.heard = now
            elif now - member.heard > SESSION:
                self.leave(member)
        for producer in self.producers.values():
            if producer.transaction and now - producer.transaction.began > TRANSACTION:
                producer.fence()

    def leave(self, member):
        if member in self.members:
            self.members.remove(member)
            self.generation += 1

    def clients(self, settings):
        return SimpleNamespace(
            servers="memory",
            max_request_size=1_000_000,
            consumer=lambda **config: Consumer(self, config),
            producer=lambda **config: Producer(self, config),
            admin=lambda: Admin(self),
        )


class Admin:
    def __init__(self, broker):
        self._broker = broker

    def describe_topics(self, names):
        (name,), broker = names, self._broker
        if name not in broker.topics:
            return [{"error_code": errors.UnknownTopicOrPartitionError.errno}]
        partitions = [{"partition_index": n, "replica_nodes": [1]} for n in range(len(broker.topics[name]))]
        return [{"error_code": 0, "topic_id": broker.ids[name], "partitions": partitions}]

    def describe_cluster(self):
        return {"brokers": [{}]}

    def create_topics(self, shapes, validate_only, raise_errors):
        ((name, shape),) = shapes.items()
        code = errors.TopicAuthorizationFailedError.errno if name in self._broker.denied else 0
        if not (code or validate_only or name in self._broker.topics):
            self._broker.create(name, max(shape["num_partitions"], 1), shape["configs"])
        return {"topics": [{"error_code": code, "error_message": None}]}

    def describe_configs(self, resources, config_filter):
        name = resources[0].name
        return {"topic": {name: {k: {"value": v} for k, v in self._broker.configs.get(name, {}).items()}}}

    def close(self):
        pass


class Consumer:
    def __init__(self, broker, config):
        self._broker, self._config, self._positions, self._paused = broker, config, {}, set()

    def assign(self, partitions):
        self._positions = {each: self._broker.log(each).first for each in partitions}

    def seek(self, partition, offset):
        self._positions[partition] = offset

    def position(self, partition, timeout_ms=None):
        return self._positions[partition]

    def pause(self, *partitions):
        self._paused.update(partitions)

    def resume(self, *partitions):
        self._paused.difference_update(partitions)

    def paused(self):
        return set(self._paused)

    def beginning_offsets(self, partitions, timeout_ms):
        return {each: self._broker.log(each).first for each in partitions}

    def end_offsets(self, partitions, timeout_ms):
        name = "end" if self._config.get("isolation_level") == "read_uncommitted" else "stable"
        return {each: getattr(self._broker.log(each), name) for each in partitions}

    def offsets_for_times(self, times, timeout_ms=None):
        return {
            each: next(
                (record for record in self._broker.log(each).records if record.timestamp >= time), None
            )
            for each, time in times.items()
        }

    def _unread(self):
        log, paused = self._broker.log, self._paused
        return [each for each, at in self._positions.items() if each not in paused and at < log(each).stable]

    def poll(self, timeout_ms=0, max_records=500):
        broker, polled = self._broker, {}
        broker.calls += 1
        broker.scheduler.wait(self._unread if timeout_ms else lambda: True, timeout_ms / 1000)
        unread = self._unread()
        is_input = self._config.get("auto_offset_reset") == "none"
        # A poll of the input may bring any few of the partitions, and any few of their records.
        for each in broker.chance.sample(unread, broker.chance.randint(1, len(unread))) if unread else ():
            if self._positions[each] < broker.log(each).first and is_input:
                raise errors.OffsetOutOfRangeError({each: self._positions[each]})
            most = min(max_records, broker.chance.randint(1, broker.poll_size) if is_input else 50)
            records, self._positions[each] = broker.log(each).read(self._positions[each], most)
            polled |= {each: records} if records else {}
        return polled

    def close(self):
        pass


class Producer:
    def __init__(self, broker, config):
        self._broker, self.config, self.transaction, self._is_fenced = broker, config, None, False

    def fence(self):
        if self.transaction:
            self._broker.end(self.transaction, "aborted")
        self.transaction, self._is_fenced = None, True

    def _check(self):
        if self._is_fenced:
            raise errors.ProducerFencedError

    def init_transactions(self):
        self._broker.call()
        name = self.config["transactional_id"]
        if name in self._broker.producers:
            self._broker.producers[name].fence()
        self._broker.producers[name] = self

    def begin_transaction(self):
        self._broker.call()
        self._check()
        self.transaction = Transaction(self._broker.scheduler.now)

    def send(self, topic, value, key, headers=(), partition=None, timestamp=None):
        broker = self._broker
        if broker.chance.random() < 0.1:
            broker.call()
        self._check()
        broker.topics[topic][partition or 0].append(
            broker.scheduler.now, key, value, headers, self.transaction
        )
        return _CONFIRMED

    def commit(self, offsets, generation, seconds):
        broker = self._broker
        broker.call()
        self._check()
        if generation.number != broker.generation:
            raise errors.CommitFailedError
        fault = broker.commit_faults.pop() if broker.commit_faults else None
        if fault == "fails":
            raise errors.KafkaTimeoutError
        if fault == "does nothing":
            return
        transaction, self.transaction = self.transaction, None
        broker.end(transaction, "committed")
        offsets = {place.partition: each.offset for place, each in offsets.items()}
        broker.offsets |= offsets
        broker.on_commit(transaction.records, offsets)
        broker.call()
        if fault == "raises once done":
            raise errors.KafkaTimeoutError

    def close(self):
        pass


class Member:
    """Stands in for kafka/member.py, whose threads do nothing but talk to the group's coordinator."""

    connected = True

    def __init__(self, broker, settings, topic):
        self._broker, self._settings, self.topic = broker, settings, topic
        self.process, self.heard = broker.scheduler.process, broker.scheduler.now
        self._ends, self._has_left = Ends(0.0, {}), False

    @property
    def grant(self):
        broker = self._broker
        if self._has_left:
            return None
        if self not in broker.members:
            broker.members.append(self)
            broker.generation += 1
        place, partitions = broker.members.index(self), self.topic.partitions
        own = (each for each in partitions if each * len(broker.members) // len(partitions) == place)
        generation = SimpleNamespace(number=broker.generation, group_id=self._settings.group_id)
        return Grant(frozenset(own), generation)

    @property
    def ends(self):
        if (now := self._broker.scheduler.now / 1000) - self._ends.asked_at >= 0.2:
            logs = self._broker.topics[self._settings.input_topic]
            self._ends = Ends(now, {number: logs[number].end for number in self.topic.partitions})
        return self._ends

    @property
    def failure(self):
        try:
            return self.confirm_input()
        except InputChangedError as error:
            return error

    def confirm_input(self):
        name = self._settings.input_topic
        if self._broker.ids[name] != self.topic.id:
            raise InputChangedError(f"topic {name} was deleted or recreated")
        self.topic = Topic(self.topic.id, tuple(range(len(self._broker.topics[name]))))

    def close(self):
        self._has_left = True
        if not self.process.is_dead:
            self._broker.leave(self)
