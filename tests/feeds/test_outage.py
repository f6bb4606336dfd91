"""A Schema Registry that is down when a new schema comes in the middle of a large poll."""

from benchmarks.serializers import avro_writer, protobuf_writer
from tests.daemon.harness import wait_for
from tests.feeds.gate import Gate
from tests.samples import basket


def test_no_message_is_taken_twice(new_job, registry):
    job = new_job()
    old, new = avro_writer(registry.url, job.name), protobuf_writer(registry.url, f"{job.name}-new")
    sales = [basket("tea", id=str(number), ts="2025-01-01T00:00:00Z", store="s") for number in range(16_016)]
    with Gate(registry) as gate:
        job.send(map(old, sales[:8000]))
        daemon = job.start("--schema-registry", gate.url, "--window", "200000", "--every", "16016")
        wait_for(lambda: daemon.metric("fuimd_messages_total") == 8000, "the first schema's messages")
        gate.status = 503
        job.send([*map(old, sales[8000:9000]), new(sales[9000]), *map(old, sales[9001:])])
        daemon.wait_for_log("the input is paused")
        wait_for(lambda: daemon.metric("fuimd_messages_total") == 9000, "those before the new one")
        gate.status = None
        assert job.wait_for_rounds(1)[0]["baskets"] == 16_016
    wait_for(lambda: not daemon.metric("fuimd_consumer_lag_messages"), "the end")
    assert daemon.metric("fuimd_messages_total") == 16_016
