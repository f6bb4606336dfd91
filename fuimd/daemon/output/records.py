"""Rounds, alerts and dead letters as Kafka records."""

import logging

import msgspec

from fuimd.daemon.job_topics import Topics
from fuimd.engine.pipeline import DeadLetter
from fuimd.kafka.topics import Record
from fuimd.model.alert import Alert, alert_record
from fuimd.model.records import split_result
from fuimd.model.result import Round
from fuimd.model.text import counted

log = logging.getLogger(__name__)

_MAX_KEY_BYTES = 1024
_MAX_DETAIL_CHARACTERS = 400


def output_records(output: Round | Alert, topics: Topics, limits: dict[str, int]) -> list[Record]:
    if isinstance(output, Round):
        topic, values = topics.output, split_result(output, limits[topics.output])
    else:
        topic, values = topics.alert, [msgspec.json.encode(alert_record(output))]
    if output.key is None:  # Records without a key would be spread out, and lose their order.
        return [Record(topic, None, value, [], partition=0) for value in values]
    return [Record(topic, output.key.encode(), value, []) for value in values]


def dead_letter(letter: DeadLetter, group: str, topic: str, max_bytes: int) -> Record:
    source = letter.row.record
    headers = {
        "reason": letter.problem.reason,
        "detail": letter.detail[:_MAX_DETAIL_CHARACTERS],
        "group": group,
        "source-topic": source.topic,
        "source-partition": source.partition,
        "source-offset": source.offset,
        "source-timestamp": source.timestamp,
    }
    if letter.row.parts > 1:
        headers |= {"baskets": letter.row.parts, "refused": letter.others + 1}
    key, value = source.key and source.key[:_MAX_KEY_BYTES], source.value[:max_bytes]
    if (key, value) != (source.key, source.value):
        headers |= {"truncated": "true", "original-bytes": len(source.value)}
    encoded = [(f"fuimd-{name}", str(text).encode(errors="replace")) for name, text in headers.items()]
    return Record(topic, key, value, encoded)


def log_outputs(outputs: list[Round | Alert]) -> None:
    rounds = [output for output in outputs if isinstance(output, Round)]
    if rounds:
        first = rounds[0]
        what = f"round {first.round}" + ("" if first.key is None else f" of {first.key!r}")
        log.info(
            "published %s: %s from %s, mined in %.2fs",
            what if len(rounds) == 1 else counted(len(rounds), "round"),
            counted(sum(len(each.itemsets) for each in rounds), "itemset"),
            counted(sum(each.baskets for each in rounds), "basket"),
            sum(each.effort.seconds for each in rounds),
        )
    for output in outputs:
        if isinstance(output, Alert):
            log.info("alert %s %s: %s", output.id, output.state, output.summary)
