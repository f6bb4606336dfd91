"""A move to another cluster, whose topics the real MirrorMaker 2 copied."""

import pytest
from confluent_kafka import Producer, TopicCollection
from confluent_kafka.admin import ConfigResource

from deploy.kafka.broker import missing_tools
from deploy.kafka.mirror import MIRROR_POM, Mirror
from tests.samples import unavailable


@pytest.fixture(scope="module")
def standby(make_broker):
    """The second cluster."""
    if missing := missing_tools(MIRROR_POM):
        unavailable(f"MirrorMaker needs {' and '.join(missing)}")
    with make_broker() as running:
        yield running


def contents(records):
    return [
        (each.partition(), each.key(), each.value(), each.headers(), each.timestamp()) for each in records
    ]


def topic_id(job, topic):
    return str(job.admin.describe_topics(TopicCollection([topic]))[topic].result(30).topic_id)


def test_a_mirror_keeps_committed_records_and_changes_ids_and_offsets(broker, standby, new_job, tmp_path):
    here, there = new_job(create_input=False), new_job(broker=standby, create_input=False)
    topic = f"{here.name}.checkpoints"
    here.create(topic, 2, {"cleanup.policy": "compact", "segment.ms": "600000"})
    with Mirror(broker, standby, tmp_path, topics=rf"{here.name}\..*") as mirror:
        producer = Producer(here.config | {"transactional.id": here.name})
        producer.init_transactions(60)
        for number, value in enumerate([b"first", b"aborted", b"second", None]):
            producer.begin_transaction()
            headers, time = [("parts", b"%d" % number)], 1_700_000_000_000 + number
            producer.produce(topic, value, b"key %d" % number, 1, timestamp=time, headers=headers)
            producer.flush(60)
            (producer.abort_transaction if value == b"aborted" else producer.commit_transaction)(60)
        originals = here.read(topic)
        mirror.wait_until_copied(topic)
    copies = there.read(topic)

    assert [each.value() for each in copies] == [b"first", b"second", None]
    assert contents(copies) == contents(originals)
    assert [each.offset() for each in originals] == [0, 4, 6]
    assert [each.offset() for each in copies] == [0, 1, 2]
    assert topic_id(there, topic) != topic_id(here, topic)
    (config,) = there.admin.describe_configs([ConfigResource("topic", topic)]).values()
    assert [config.result(30)[name].value for name in ("cleanup.policy", "segment.ms")] == [
        "compact",
        "600000",
    ]
