"""Runs real daemons against the real broker. confluent-kafka writes and reads, as an independent client."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
import zlib

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic
from prometheus_client.parser import text_string_to_metric_families

from deploy.kafka.broker import free_port
from tests.samples import encoded

QUIET = {"log_level": 0}


def wait_for(condition, what, seconds=180, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(pause)
    return value


def http_get(url):
    """Return the status and the body; a status of 0 if nothing answers."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def whole_rounds(records):
    """Join parts, checking that each round is whole and that each key's numbers have no gap or repeat."""
    rounds, last = [], {}
    for record in records:
        if record["part"] == 1:
            assert record["round"] == last.get(record["key"], 0) + 1, (record["key"], record["round"])
            last[record["key"]] = record["round"]
            rounds.append(dict(record))
        else:
            assert (record["round"], record["part"]) == (rounds[-1]["round"], rounds[-1]["part"] + 1)
            rounds[-1] |= {"part": record["part"], "itemsets": rounds[-1]["itemsets"] + record["itemsets"]}
    return [each | {"part": 1, "parts": 1} for each in rounds if each["part"] == each["parts"]]


def by_key(records):
    return sorted(records, key=lambda record: (record["key"] or "", record["round"]))


class Daemon:
    def __init__(self, arguments, log_path, environment):
        self.url = f"http://127.0.0.1:{free_port()}"
        self._log_path = log_path
        with log_path.open("wb") as log:
            command = [sys.executable, "-m", "fuimd", "run", *map(str, arguments), "--http", self.url[7:]]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)

    @property
    def log(self):
        return self._log_path.read_text()

    def get(self, path):
        return http_get(self.url + path)

    def metric(self, name, **labels):
        """The sum of the matching series."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples)
        return sum(
            each.value for each in samples if each.name == name and labels.items() <= each.labels.items()
        )

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, self.log
            return self.get("/readyz")[0] == 200

        wait_for(ready, "readiness")
        return self

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log, f"{text!r} in the log")

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(120)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Job:
    def __init__(self, broker, folder, partitions, *, create_input=True):
        self.name = f"job-{uuid.uuid4().hex[:8]}"
        self.input, self.output = f"{self.name}.in", f"{self.name}.out"
        self.partitions, self.daemons = partitions, []
        self.config = {"bootstrap.servers": broker.address, "reconnect.backoff.max.ms": 500, **QUIET}
        self.admin = AdminClient(self.config)
        # A reader's own questions would queue behind its fetch, which waits for records.
        self._asker = Consumer(self.config | {"group.id": "reader", "isolation.level": "read_committed"})
        self.arguments = ["--bootstrap-servers", broker.address, "--group-id", self.name]
        self.arguments += ["--input-topic", self.input, "--output-topic", self.output]
        self._folder, self._readers = folder, {}
        if create_input:
            self.create(self.input, partitions)

    def create(self, topic, partitions=1, config=None):
        self.admin.create_topics([NewTopic(topic, partitions, 1, config=config or {})])[topic].result(30)
        wait_for(lambda: topic in self.admin.list_topics(timeout=10).topics, f"topic {topic}")

    def recreate_input(self):
        self.admin.delete_topics([self.input])[self.input].result(30)
        wait_for(lambda: self.input not in self.admin.list_topics(timeout=30).topics, "the deletion")
        self.create(self.input, self.partitions)

    def add_partitions(self, total):
        self.admin.create_partitions([NewPartitions(self.input, total)])[self.input].result(30)
        wait_for(
            lambda: len(self.admin.list_topics(self.input, 10).topics[self.input].partitions) == total,
            "partitions",
        )
        self.partitions = total

    def committed(self):
        """The group's offsets, by partition."""
        # Else it would wait for a transaction that a killed daemon left open.
        watcher = Consumer(self.config | {"group.id": self.name, "isolation.level": "read_uncommitted"})
        partitions = [TopicPartition(self.input, number) for number in range(self.partitions)]
        offsets = {each.partition: max(0, each.offset) for each in watcher.committed(partitions, 90)}
        watcher.close()
        return offsets

    def delete_consumed_input(self):
        """What retention would do."""
        places = [TopicPartition(self.input, *each) for each in self.committed().items()]

        def deleted():  # After a broker's restart, the client may know no leader for a while.
            return not any([each.exception(60) for each in self.admin.delete_records(places).values()])  # noqa: C419

        wait_for(deleted, "the deletion")
        return sum(each.offset for each in places)

    def send(self, messages, partition=None, topic=None, **config):
        """Baskets are keyed by store, and go to that store's partition unless one is given."""
        failures = []
        producer = Producer(self.config | {"enable.idempotence": True, "message.max.bytes": 8 << 20} | config)
        for number, message in enumerate(messages):
            store = message.get("store") if isinstance(message, dict) else None
            spread = zlib.crc32(store.encode()) if store else number
            place = spread % self.partitions if partition is None else partition
            producer.produce(
                topic or self.input,
                encoded(message),
                store,
                place,
                lambda error, _: error and failures.append(error),
            )
            if number % 20_000 == 19_999:
                producer.flush(120)
        assert producer.flush(120) == 0
        assert not failures

    def start(self, *arguments, environment=None):
        log = self._folder / f"{self.name}-{len(self.daemons)}.log"
        defaults = ["--session-timeout", "3s", "--idle-timeout", "1s", "--threads", "1"]
        self.daemons.append(Daemon([*self.arguments, *defaults, *arguments], log, environment or {}))
        return self.daemons[-1]

    def read(self, topic, *, afresh=False):
        """Every committed record that has arrived so far."""
        if afresh:
            self._readers.pop(topic)[0].close()
        if topic not in self._readers:
            if topic not in self.admin.list_topics(timeout=30).topics:
                return []
            options = {"group.id": "reader", "enable.auto.commit": False, "enable.partition.eof": True}
            consumer = Consumer(self.config | options | {"isolation.level": "read_committed"})
            numbers = self.admin.list_topics(topic, 30).topics[topic].partitions
            consumer.assign([TopicPartition(topic, number, 0) for number in numbers])
            self._readers[topic] = consumer, [], dict.fromkeys(numbers, 0)
        consumer, records, reached = self._readers[topic]
        # Up to the broker's own word on the end, since a busy machine can be silent for any time.
        ends, deadline = self.ends(topic, reached), time.monotonic() + 60

        def is_behind():
            places = consumer.position([TopicPartition(topic, number) for number in ends]) if ends else []
            return any(max(each.offset, reached[each.partition]) < ends[each.partition] for each in places)

        while (batch := consumer.consume(1000, 0.02)) or (is_behind() and time.monotonic() < deadline):
            for record in batch:
                if not record.error():
                    records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    reached[record.partition()] = record.offset()
        return records

    def ends(self, topic, numbers):
        """The last stable offsets, or none while the broker is down."""
        try:
            return {
                each: self._asker.get_watermark_offsets(TopicPartition(topic, each), 5)[1] for each in numbers
            }
        except KafkaException:
            return {}

    def has_committed_its_input(self):
        consumer = Consumer(self.config | {"group.id": self.name, "enable.auto.commit": False})
        try:
            ends = self.ends(self.input, range(self.partitions))
            committed = consumer.committed(
                [TopicPartition(self.input, each) for each in range(self.partitions)], 30
            )
        finally:
            consumer.close()
        return bool(ends) and all(max(each.offset, 0) >= ends[each.partition] for each in committed)

    def rounds(self):
        return whole_rounds(json.loads(record.value()) for record in self.read(self.output))

    def alerts(self):
        return [json.loads(record.value()) for record in self.read(f"{self.output}.alerts")]

    def dead_letters(self):
        """As (value, headers without their prefix)."""
        return [
            (record.value(), {name.removeprefix("fuimd-"): text.decode() for name, text in record.headers()})
            for record in self.read(f"{self.output}.dead-letters")
        ]

    def wait_for_rounds(self, count, seconds=180):
        def arrived():
            exits = [each.process.poll() for each in self.daemons]
            assert not exits or None in exits or exits[-1] <= 0, self.daemons[-1].log
            return len(self.rounds()) >= count

        wait_for(arrived, f"{count} rounds", seconds)
        return self.rounds()

    def close(self):
        for daemon in self.daemons:
            daemon.kill()
            logging.getLogger(__name__).warning("a daemon's log ends:\n%s", daemon.log[-2500:])
        for consumer, *_ in self._readers.values():
            consumer.close()
        self._asker.close()
        assert not any("Traceback" in daemon.log for daemon in self.daemons)
