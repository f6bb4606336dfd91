"""The real MirrorMaker 2 between two local brokers, for tests. It listens on no port."""

import json
import subprocess
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from deploy.kafka.broker import JAVA, POM, Broker, BrokerError, fetch_jars

MIRROR_POM = POM.with_name("mirror-pom.xml")
_PROGRESS_TOPIC = "mm2-offsets.source.internal"
_ISOLATION = "source.consumer.isolation.level"
# None of these changes what is copied.
_SMALL_AND_QUICK = {
    "replication.factor": 1,
    "config.storage.replication.factor": 1,
    "offset.storage.replication.factor": 1,
    "offset.storage.partitions": 1,
    "status.storage.replication.factor": 1,
    "status.storage.partitions": 1,
    "heartbeats.topic.replication.factor": 1,
    "emit.heartbeats.enabled": "false",
    "emit.checkpoints.enabled": "false",
    "emit.offset-syncs.enabled": "false",
    "sync.topic.acls.enabled": "false",
    "refresh.topics.interval.seconds": 1,
    "target.offset.flush.interval.ms": 200,
    "plugin.discovery": "service_load",
    "target.plugin.discovery": "service_load",
    # So that one which starts after a kill need not wait for the last.
    "target.session.timeout.ms": 3000,
    "target.heartbeat.interval.ms": 500,
    "target.scheduled.rebalance.max.delay.ms": 0,
}


class Mirror:
    """Copies the topics whose whole names match `topics`. `properties` add to its own, or replace them.

    Leaving the block kills it, as a disaster would. Another on the same brokers goes on from there.
    """

    def __init__(
        self,
        source: Broker,
        target: Broker,
        folder: Path,
        *,
        topics: str,
        properties: Mapping[str, object] | None = None,
    ) -> None:
        self._source, self._target, self.log = source, target, folder / "mirror.log"
        self._settings = {
            "clusters": "source,target",
            "source.bootstrap.servers": source.address,
            "target.bootstrap.servers": target.address,
            "source->target.enabled": "true",
            "source->target.topics": topics,
            "replication.policy.class": "org.apache.kafka.connect.mirror.IdentityReplicationPolicy",
            _ISOLATION: "read_committed",
            **_SMALL_AND_QUICK,
            **(properties or {}),
        }
        folder.mkdir(parents=True, exist_ok=True)
        self._config = folder / "mirror.properties"
        lines = "".join(f"{key}={value}\n" for key, value in self._settings.items())
        self._config.write_text(lines.replace("\\", "\\\\"))  # Java would drop a pattern's backslashes.

    def __enter__(self) -> Self:
        """Return at once, so that the caller can work while it starts."""
        jars, main = f"{fetch_jars(MIRROR_POM)}/*", "org.apache.kafka.connect.mirror.MirrorMaker"
        with self.log.open("wb") as output:
            self._process = subprocess.Popen(
                [*JAVA, "-cp", jars, main, str(self._config), "--clusters", "target"],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        return self

    def __exit__(self, *details: object) -> None:
        self._process.kill()
        self._process.wait()

    def wait_until_copied(self, *topics: str, seconds: float = 120) -> None:
        """Wait until it has copied all that these topics of the source hold now, and has saved its place.

        A topic that holds nothing is not waited for.
        """
        last = {
            (topic, record.partition()): record.offset()
            for topic in topics
            for record in _records(self._source, topic, str(self._settings[_ISOLATION]), must_exist=True)
        }
        deadline = time.monotonic() + seconds
        while behind := self._behind(last):
            if self._process.poll() is not None or time.monotonic() > deadline:
                log = self.log.read_text(errors="replace")[-2000:]
                raise BrokerError(f"MirrorMaker did not copy {behind}:\n{log}")
            time.sleep(0.2)

    def _behind(self, last: dict[tuple[str, int], int]) -> list[tuple[str, int]]:
        copied = {}
        for record in _records(self._target, _PROGRESS_TOPIC, "read_committed", must_exist=False):
            _, place = json.loads(record.key())
            copied[place.get("topic"), place.get("partition")] = json.loads(record.value())["offset"]
        return [place for place, offset in last.items() if copied.get(place, -1) < offset]


def _records(broker: Broker, topic: str, isolation: str, *, must_exist: bool) -> Iterator[Any]:
    config = {"bootstrap.servers": broker.address, "isolation.level": isolation, "fetch.wait.max.ms": 20}
    reading = {"group.id": "mirror-watch", "enable.auto.commit": False, "enable.partition.eof": True}
    consumer = Consumer({**config, **reading, "log_level": 0})
    try:
        unread = set(consumer.list_topics(topic, 30).topics[topic].partitions)
        if must_exist and not unread:
            raise BrokerError(f"{broker.address} has no topic {topic}")
        consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unread])
        while unread:
            if (record := consumer.poll(30)) is None:
                raise BrokerError(f"{broker.address} does not serve topic {topic}")
            if not (error := record.error()):
                yield record
            elif error.name() == "_PARTITION_EOF":
                unread -= {record.partition()}
    finally:
        consumer.close()
