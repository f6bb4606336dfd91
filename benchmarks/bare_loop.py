"""Polls and decodes, and prints the baskets a second. It runs apart from fuimd's changes to kafka-python."""

import sys
import time

import msgspec
from kafka import KafkaConsumer, TopicPartition


class _Line(msgspec.Struct, gc=False):
    item: str
    quantity: float
    amount: float


class _Basket(msgspec.Struct, gc=False):
    id: str
    ts: str
    store: str
    items: list[_Line]


if __name__ == "__main__":
    consumer = KafkaConsumer(bootstrap_servers=sys.argv[1], auto_offset_reset="earliest")
    consumer.assign([TopicPartition("baskets", 0)])
    decode, read, started = msgspec.json.Decoder(_Basket).decode, 0, 0.0
    while read < int(sys.argv[2]):
        for records in consumer.poll(100).values():
            started = started or time.perf_counter()
            read += len([decode(record.value) for record in records])
    print(read / (time.perf_counter() - started))
    consumer.close()
