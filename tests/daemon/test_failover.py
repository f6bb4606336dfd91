"""A move to another cluster, whose topics the real MirrorMaker 2 copied."""

import pytest
from confluent_kafka import Producer, TopicCollection

from deploy.kafka.broker import missing_tools
from deploy.kafka.mirror import MIRROR_POM, Mirror
from tests.daemon.test_run import BY_TIME
from tests.samples import encoded, shop, unavailable


@pytest.fixture(scope="module")
def standby(make_broker):
    """The second cluster."""
    if missing := missing_tools(MIRROR_POM):
        unavailable(f"MirrorMaker needs {' and '.join(missing)}")
    with make_broker() as running:
        yield running


def topic_id(job, topic):
    return str(job.admin.describe_topics(TopicCollection([topic]))[topic].result(30).topic_id)


def send_in_transactions(job, messages):
    """Their markers take up offsets, which the mirror's copy does not have."""
    producer = Producer(job.config | {"transactional.id": f"{job.name}-till"})
    producer.init_transactions(60)
    for first in range(0, len(messages), 100):
        producer.begin_transaction()
        for each in messages[first : first + 100]:
            producer.produce(job.input, encoded(each), each["store"], int(each["store"][1]) % 2)
        producer.commit_transaction(60)


def test_the_job_goes_on_in_the_other_cluster_and_loses_and_repeats_nothing(
    broker, standby, new_job, replay, cli, tmp_path
):
    here, there = new_job(2), new_job(2, broker=standby, create_input=False)
    there.name, there.input, there.output = here.name, here.input, here.output
    there.arguments[2:] = here.arguments[2:]
    # Baskets without ids, so that one which is read again would count again.
    stream = [each | {"id": None} for each in shop(1300, stores=4)]
    stream[300:300] = [stream[0] | {"ts": "2024-01-01T00:00:00Z"}]
    options, state = (
        [*BY_TIME, "--baseline", "4h"],
        [f"{here.name}.{each}" for each in ("checkpoints", "windows")],
    )
    send_in_transactions(here, stream[:700])
    daemon = here.start(*options, "--every-round")
    here.wait_for_rounds(11)
    daemon.kill()
    send_in_transactions(here, stream[700:900])
    written = [here.input, here.output, f"{here.output}.dead-letters"]
    Producer(here.config | {"transactional.id": f"{here.name}-{here.input}-0"}).init_transactions(60)

    with Mirror(broker, standby, tmp_path / "first", topics=rf"{here.name}\.(?!windows).*") as mirror:
        mirror.wait_until_copied(*written, state[0])
    refused = there.start(*options)
    assert (refused.process.wait(180), "a mirror may still be copying it" in refused.log) == (4, True)
    with Mirror(broker, standby, tmp_path / "second", topics=rf"{here.name}\.windows") as mirror:
        mirror.wait_until_copied(state[1])
    assert topic_id(there, here.input) != topic_id(here, here.input)
    ours, theirs = ([each.offset() for each in job.read(here.input)] for job in (there, here))
    assert (len(ours), max(ours) < max(theirs)) == (len(theirs), True)
    assert "a start would keep its place" in cli("check", *there.arguments, *options).out

    send_in_transactions(there, stream[900:])
    moved = there.start(*options, "--every-round")
    expected = [each for each in replay(stream, options) if each["type"] == "round"][:21]
    assert there.wait_for_rounds(21) == expected
    assert [letter["reason"] for _, letter in there.dead_letters()] == ["late"]
    assert "input lost" not in moved.log
