"""First starts on a real cluster of two brokers, whose create-topic policy refuses what fuimd asks for."""

from pathlib import Path
from unittest.mock import Mock

import pytest
from confluent_kafka.admin import ConfigResource, ConfigSource
from kafka import errors

from deploy.kafka.broker import compile_plug_in
from fuimd.kafka import topics
from tests.daemon.harness import Job, wait_for
from tests.samples import shop

WINDOW = ["--window", "20", "--every", "20"]
COMPACT = {"cleanup.policy": "compact"}
TUNED = COMPACT | {"segment.ms": "600000", "segment.bytes": "16777216"}


@pytest.fixture(scope="module")
def managed(make_broker, tmp_path_factory):
    classes = tmp_path_factory.mktemp("policy")
    compile_plug_in(Path(__file__).with_name("ManagedPolicy.java"), classes)
    policy = {"create.topic.policy.class.name": "ManagedPolicy", "num.partitions": 2}
    options = {"properties": policy, "class_path": [classes]}
    with make_broker(**options) as first, make_broker(**options, beside=first):
        yield first


@pytest.fixture
def job_under(managed, tmp_path):
    """Makes a job whose own topics fall under the named rules of the policy."""
    job = Job(managed, tmp_path, 1)
    wait_for(lambda: len(job.admin.list_topics(timeout=30).brokers) == 2, "two brokers")
    job.send(shop(20))

    def make(rules):
        job.name = f"{rules}-{job.name}"
        job.output = f"{job.name}.out"
        job.arguments += ["--group-id", job.name, "--output-topic", job.output]
        return job

    yield make
    job.close()


def shape(job, suffix):
    """A topic's partitions, replicas and own settings."""
    name = f"{job.name}.{suffix}"
    partitions = job.admin.list_topics(name, 30).topics[name].partitions
    (reply,) = job.admin.describe_configs([ConfigResource("topic", name)]).values()
    own = [
        each for each in reply.result(30).values() if each.source == ConfigSource.DYNAMIC_TOPIC_CONFIG.value
    ]
    return len(partitions), len(partitions[0].replicas), {each.name: each.value for each in own}


def topics_of(job):
    return [name for name in job.admin.list_topics(timeout=30).topics if name.startswith(job.name)]


def test_check_foretells_what_is_given_up_and_run_keeps_the_rest(job_under, cli):
    job = job_under("minimums")
    given_up = [
        "topic {0}.out {1} replicas=2 (not default), since the cluster says: Topic replication factor",
        "topic {0}.checkpoints {1} segment.ms=14400000 (not 600000), segment.bytes=52428800 (not 16777216),",
        "topic {0}.windows {1} segment.ms=14400000 (not 600000), min.cleanable.dirty.ratio=default",
    ]
    checked = cli("check", *job.arguments, *WINDOW)
    assert checked.code == 0
    assert [each for each in given_up if each.format(job.name, "would get") not in checked.err] == []
    assert topics_of(job) == []

    daemon = job.start(*WINDOW)
    assert job.wait_for_rounds(1)[0]["baskets"] == 20
    assert [each for each in given_up if each.format(job.name, "gets") not in daemon.log] == []
    milder = COMPACT | {"segment.ms": "14400000"}
    assert shape(job, "checkpoints") == (1, 2, milder | {"segment.bytes": "52428800"})
    assert shape(job, "windows") == (1, 2, milder | {"segment.bytes": "67108864"})
    assert shape(job, "out") == (2, 2, {})


@pytest.mark.parametrize(
    ("rules", "checkpoints"),
    [
        ("config", (1, 2, COMPACT)),
        ("request", (1, 2, COMPACT)),
        ("small", (1, 1, TUNED)),
        ("wide", (2, 2, TUNED)),
    ],
)
def test_a_first_start_gives_up_only_what_is_refused(job_under, rules, checkpoints):
    job = job_under(rules)
    job.start(*WINDOW)
    assert job.wait_for_rounds(1)[0]["baskets"] == 20
    assert shape(job, "checkpoints") == checkpoints
    assert COMPACT.items() <= shape(job, "windows")[2].items()


def test_compaction_is_never_given_up(job_under, cli):
    job = job_under("basic")
    refusal = (
        f"topic {job.name}.checkpoints does not exist, and fuimd may not create it "
        "(PolicyViolationError: This tier has no compaction); create it with cleanup.policy=compact"
    )
    checked = cli("check", *job.arguments)
    assert (checked.code, refusal in checked.err) == (3, True)
    daemon = job.start()
    assert daemon.process.wait(180) == 3
    assert refusal in daemon.log
    assert f"{job.name}.checkpoints" not in topics_of(job)


def test_a_moment_with_no_live_broker_is_no_refusal(caplog):
    fenced = {"topics": [{"error_code": errors.InvalidReplicationFactorError.errno}]}
    admin = Mock(create_topics=Mock(return_value=fenced), describe_cluster=Mock(return_value={"brokers": []}))
    with pytest.raises(errors.KafkaError) as raised:
        topics.create(admin, "state", TUNED)
    assert raised.value.retriable
    admin.describe_cluster.return_value = {"brokers": [{}]}
    admin.create_topics.side_effect = [fenced, *[{"topics": [{"error_code": 0}]}] * 2]
    topics.create(admin, "output")
    assert caplog.text == ""
