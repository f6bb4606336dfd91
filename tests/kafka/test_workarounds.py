"""The faults of kafka-python that fuimd works round, each brought about for real."""

import time

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import NewPartitions, NewTopic
from kafka import KafkaAdminClient, OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from fuimd.daemon.background import in_background
from fuimd.daemon.input import fetcher
from fuimd.engine.factory import EngineFactory
from fuimd.engine.state import PartitionState
from fuimd.engine.stream import Stream
from fuimd.kafka import topics, workarounds
from fuimd.kafka.clients import Clients, discard
from fuimd.kafka.errors import UnreachableError
from fuimd.kafka.member import Ends, Member
from fuimd.model.catalogue import Catalogue
from fuimd.settings.sources import make_settings
from tests.daemon.harness import wait_for
from tests.samples import encoded, shop

WINDOW = ["--window", "5", "--every", "5", "--every-round"]


def test_a_header_name_that_is_not_utf8(new_job):
    job = new_job()
    producer = Producer(job.config)
    for each in shop(5):
        producer.produce(job.input, encoded(each), headers=[(b"caf\xe9", b"x")])
    producer.flush()
    job.start(*WINDOW)
    assert job.wait_for_rounds(1)[0]["baskets"] == 5


def test_a_control_batch_that_compaction_has_emptied():
    data = DefaultRecordBatchBuilder(2, 0, True, 1, 0, 0, 1000).build()
    data[DefaultRecordBatch.ATTRIBUTES_OFFSET + 1] |= DefaultRecordBatch.CONTROL_MASK
    batch = DefaultRecordBatch(data)
    assert batch.is_control_batch
    assert Fetcher.PartitionRecords._contains_abort_marker(None, batch) is False


def test_a_consumer_does_not_create_its_topic(new_job, broker):
    job = new_job(create_input=False)
    consumer = Clients(make_settings(bootstrap_servers=broker.address)).consumer()
    consumer.assign([TopicPartition(job.input, 0)])
    consumer.poll(1500)
    discard(consumer)
    assert job.input not in job.admin.list_topics(timeout=30).topics


def test_a_leader_that_moves_and_one_that_dies(make_broker, new_job):
    with make_broker() as first:
        job, stream = new_job(2, broker=first, create_input=False), shop(15)
        job.admin.create_topics([NewTopic(job.input, 2, 1)])[job.input].result(30)
        job.send(stream[:5], partition=1)
        daemon = job.start(*WINDOW)
        job.wait_for_rounds(1)
        with make_broker(beside=first) as second:
            admin = KafkaAdminClient(bootstrap_servers=first.address)
            admin.alter_partition_reassignments({TopicPartition(job.input, 1): [2]})
            admin.close()
            wait_for(
                lambda: job.admin.list_topics(job.input).topics[job.input].partitions[1].leader == 2,
                "the move",
            )
            job.send(stream[5:10], partition=1)
            job.wait_for_rounds(2, seconds=40)
            second.stop()
            wait_for(lambda: daemon.get("/readyz")[0] == 503, "not ready")
            time.sleep(1)
            second.start()
            job.send(stream[10:], partition=1)
            assert [each["baskets"] for each in job.wait_for_rounds(3)] == [5, 5, 5]
            assert daemon.stop() == 0


def test_a_join_for_new_metadata_that_outlasts_its_poll(new_job, broker):
    job = new_job(2)
    consumer = Clients(make_settings(bootstrap_servers=broker.address)).consumer(
        group_id=job.name, heartbeat_interval_ms=200
    )
    consumer.partitions_for_topic(job.input)
    consumer.subscribe([job.input])

    def owns(count):
        workarounds.keep_membership(consumer, 10_000)
        return len(consumer.assignment()) == count

    wait_for(lambda: owns(2), "the lead of the group")
    other = job.start(*WINDOW)
    wait_for(lambda: owns(1), "a shared group")
    # A member that has died holds the next join up until its session ends.
    other.kill()
    job.admin.create_partitions([NewPartitions(job.input, 3)])[job.input].result(30)
    wait_for(
        lambda: consumer.topics() and len(consumer.partitions_for_topic(job.input)) == 3, "the new partition"
    )
    workarounds.keep_membership(consumer, 300)
    time.sleep(4)
    wait_for(lambda: owns(3), "all partitions", 15)
    discard(consumer)


def test_polls_shrink_where_records_are_large_once_decompressed(new_job, broker):
    job = new_job()
    job.send([b" " * 900_000] * 120, **{"compression.type": "zstd"})
    factory = EngineFactory(
        make_settings(bootstrap_servers=broker.address, input_topic=job.input), Catalogue()
    )
    stream = Stream(factory.pipeline(), {0: PartitionState(position=0)}, 0, every_round=False)
    reader, polls = fetcher.Fetcher(Clients(factory.settings), factory, [stream]), []

    def poll():
        reader.fetch(0, 100, Ends(0, {}))
        polls.append(len(list(stream.merge.release(0, None))))
        return sum(polls) == 120

    wait_for(poll, "all records", pause=0)
    reader.close()
    assert max(polls) * 900_000 < 34 << 20


def test_nothing_waits_for_ever_on_a_broker_that_has_gone(make_broker, new_job, monkeypatch):
    monkeypatch.setattr("fuimd.kafka.member._RECONNECT_SECONDS", 2)
    with make_broker() as broker:
        job = new_job(broker=broker)
        settings = make_settings(bootstrap_servers=broker.address, input_topic=job.input, group_id=job.name)
        clients = Clients(settings)
        admin = clients.admin()
        member = Member(clients, settings, admin, topics.describe(admin, job.input))
        generation = wait_for(lambda: member.grant, "the join").generation
        impatient, closed = (clients.producer(transactional_id=name) for name in ("impatient", "closed"))
        for producer in (impatient, closed):
            producer.init_transactions()
            producer.begin_transaction()
            producer.send(job.input, b"x").get(30)
    offsets = {TopicPartition(job.input, 0): OffsetAndMetadata(1, "", -1)}
    with pytest.raises(errors.KafkaTimeoutError):
        workarounds.commit(impatient, offsets, generation, 0.5)
    waiting = in_background(lambda: workarounds.commit(closed, offsets, generation, 3600), "commit")
    discard(closed)
    assert isinstance(waiting.exception(60), errors.KafkaError)
    # This makes the daemon ask the bootstrap servers again, in case the brokers have moved.
    assert isinstance(wait_for(lambda: member.failure, "the member to give up"), UnreachableError)
    member.close()
    discard(impatient)
    discard(admin)
