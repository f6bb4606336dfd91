"""The faults of kafka-python that fuimd works round, each brought about for real."""

import time

from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic
from kafka import KafkaAdminClient, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from fuimd.kafka.clients import Clients, discard
from fuimd.settings.sources import make_settings
from tests.kafka.harness import wait_for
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
