"""The jobs that a release runs half-way, for a later one to take over."""

from typing import NamedTuple

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from tests.daemon.harness import QUIET
from tests.released.recording.files import STORES, sold_out, stream
from tests.samples import encoded

_COMMON = {"version": 1, "every_round": True, "threads": 1, "top_k": 4}
# The baskets are old, so in a silence time would run on and close more rounds.
_HOURLY = {"window": "2h", "every": "1h", "baseline": "2h", "group_by": "store", "idle_timeout": "1d"}


class Scenario(NamedTuple):
    settings: dict
    partitions: int
    before: list
    after: list


def _scenario(name, settings, partitions, baskets, stop, *, late=False):
    """Each half has a retry and refusals. The second half's retry is of a basket in the first."""
    if name:
        settings |= {"group_id": name, "input_topic": f"{name}.in", "output_topic": f"{name}.out"}
    refused = [b"{broken", {"store": "north", "items": 7}, None]
    refused += [baskets[0] | {"id": "late", "ts": "2024-12-01T00:00:00Z"}] if late else []
    before = [*baskets[: stop - 9], baskets[stop - 10], *refused, *baskets[stop - 9 : stop]]
    after = [*baskets[stop : stop + 3], baskets[stop - 2], *refused, *baskets[stop + 3 :]]
    return Scenario(_COMMON | settings, partitions, before, after)


def scenarios():
    catalogued = {"prices": "prices.csv", "membership": "regions.toml", "exclude": ["card"]}
    count = _scenario("", {"window": 40, "every": 20, "baseline": 40, **catalogued}, 1, stream(8, 24), 130)
    count.after.insert(20, b"x" * 1_100_000)
    topics = {"alert_topic": "news", "dead_letter_topic": "refused", "checkpoint_topic": "state"}
    stores = _HOURLY | topics | {"alert_p_value": 1e-3, "log_format": "json", "stop_timeout": "20s"}
    # An alert is open at the takeover, and fades after it. Then another opens.
    surging = stream(11.6, 60, surge={4, 5, 10})
    merged = {"window": 40, "every": 20, "idle_timeout": "1s", "kafka_option": {"compression_type": "gzip"}}
    # A drop is open at the takeover, and an order from before it is revised after it.
    seasonal = {"window": "1d", "every": "1d", "season": "1d", "baseline": "3d", "idle_timeout": "1d"}
    orders = [each | {"revision": 1} for each in sold_out()]
    drops = _scenario("drops", seasonal | {"drops": "on", "alert_p_value": 1e-3}, 1, orders, 400)
    drops.after.insert(0, orders[380] | {"revision": 2, "items": orders[0]["items"]})
    return {
        "drops": drops,
        "count": count,
        "merged": _scenario("merged", merged, 2, stream(6, 24), 90),
        "stores": _scenario("stores", stores, 1, surging, 395, late=True),
        "shared": _scenario("shared", dict(_HOURLY), 3, stream(7.7, 36), 170, late=True),
        "damaged": _scenario("damaged", {"window": 10}, 1, stream(1, 24), 20),
    }


def create(broker, topic, partitions=1):
    admin = AdminClient({"bootstrap.servers": broker.address, **QUIET})
    config = {"max.message.bytes": str(4 << 20)}
    admin.create_topics([NewTopic(topic, partitions, 1, config=config)])[topic].result(60)


def send(broker, topic, records):
    """Each record is (key, value, partition, headers)."""
    options = {"enable.idempotence": True, "message.max.bytes": 4 << 20}
    producer, failures = Producer({"bootstrap.servers": broker.address, **options, **QUIET}), []
    for key, value, partition, headers in records:
        producer.produce(
            topic, value, key, partition, lambda error, _: failures.append(error), headers=headers
        )
    assert producer.flush(60) == 0
    assert not any(failures), failures


def keyed(messages, partitions):
    for message in messages:
        store = message["store"] if isinstance(message, dict) else None
        yield store, encoded(message), STORES.index(store or "north") % partitions, []
