"""A broker with TLS, mutual TLS, SASL and ACLs."""

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from deploy.kafka.broker import free_port
from tests.daemon.harness import wait_for
from tests.daemon.test_recovery import run_until
from tests.daemon.test_redrive import letter, sent, write
from tests.kafka.identity import PASSWORD
from tests.samples import shop

PORTS = {"SSL": free_port(), "SASL_SSL": free_port(), "SASL_PLAINTEXT": free_port()}
WINDOW = ["--window", "20", "--every", "20"]


@pytest.fixture(scope="module")
def secured(make_broker, keys):
    login = "org.apache.kafka.common.security"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "keystore.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "ca.pem",
        "listener.name.ssl.ssl.client.auth": "required",
        "inter.broker.listener.name": "PLAINTEXT",
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{login}.scram.ScramLoginModule required;",
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": (
            f'{login}.plain.PlainLoginModule required user_admin="{PASSWORD}" user_limited="{PASSWORD}";'
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=client",
    }
    scram = ["--add-scram", f"SCRAM-SHA-512=[name=admin,password={PASSWORD}]"]
    with make_broker(listeners=PORTS, properties=properties, format_arguments=scram) as running:
        yield running


def over(protocol, *options):
    return ["--bootstrap-servers", f"127.0.0.1:{PORTS[protocol]}", "--security-protocol", protocol, *options]


def scram(keys, authority="ca.pem"):
    tls = ["--ssl-cafile", keys / authority]
    return over("SASL_SSL", "--sasl-mechanism", "SCRAM-SHA-512", "--sasl-username", "admin", *tls)


def plain(keys, user):
    return over("SASL_PLAINTEXT", "--sasl-username", user, "--sasl-password-file", keys / "password")


def the_one_error(daemon):
    assert daemon.process.wait(180) == 3
    # A busy broker may let a first try time out before it refuses.
    lines = [line for line in daemon.log.splitlines() if "WARNING cannot reach Kafka" not in line]
    (line,) = [line for line in lines if " INFO " not in line]
    return line


@pytest.mark.parametrize("way", ["scram", "mutual tls", "plain"])
def test_it_works_and_the_password_shows_nowhere(new_job, secured, keys, way):
    client = [
        "--ssl-cafile",
        keys / "ca.pem",
        "--ssl-certfile",
        keys / "client.pem",
        "--ssl-keyfile",
        keys / "client.key",
    ]
    options, environment = {
        "scram": (scram(keys), {"FUIMD_SASL_PASSWORD": PASSWORD}),
        "mutual tls": (over("SSL", *client), {"FUIMD_SSL_PASSWORD": PASSWORD}),
        "plain": (plain(keys, "admin"), {}),
    }[way]
    job = new_job(broker=secured)
    job.send(shop(20))
    daemon = job.start(*WINDOW, *options, "--log-level", "debug", environment=environment)
    assert job.wait_for_rounds(1)[0]["baskets"] == 20
    pages = [
        daemon.get(path)
        for path in ("/", "/metrics", "/readyz", "/api/status", "/api/bundles", "/api/alerts")
    ]
    assert {code for code, _ in pages} == {200}
    daemon.stop()
    checkpoints = [record.value() for record in job.read(f"{job.name}.checkpoints")]
    assert PASSWORD not in f"{pages}{daemon.log}{checkpoints}"


def test_a_wrong_password_or_certificate_gives_one_clear_line(new_job, secured, keys):
    job = new_job(broker=secured)
    wrong_password = job.start(*scram(keys), environment={"FUIMD_SASL_PASSWORD": "not-" + PASSWORD})
    wrong_authority = job.start(*scram(keys, "other-ca.pem"), environment={"FUIMD_SASL_PASSWORD": PASSWORD})
    no_certificate = job.start(*over("SSL", "--ssl-cafile", keys / "ca.pem"))
    assert "authentication failed" in the_one_error(wrong_password)
    assert PASSWORD not in wrong_password.log
    assert "CERTIFICATE_VERIFY_FAILED" in the_one_error(wrong_authority)
    assert "check the --ssl-* files" in the_one_error(no_certificate)


def documented_acls(job):
    written = [job.output, f"{job.output}.alerts", f"{job.output}.dead-letters", f"{job.name}.checkpoints"]
    return {
        "input": [(ResourceType.TOPIC, job.input, AclOperation.READ)],
        "output": [(ResourceType.TOPIC, name, AclOperation.WRITE) for name in written],
        "checkpoints": [(ResourceType.TOPIC, written[-1], AclOperation.READ)],
        "create": [(ResourceType.TOPIC, name, AclOperation.CREATE) for name in written],
        "window log": [
            (ResourceType.TOPIC, f"{job.name}.windows", each)
            for each in (AclOperation.CREATE, AclOperation.READ, AclOperation.WRITE)
        ],
        "group": [(ResourceType.GROUP, job.name, AclOperation.READ)],
        "transactions": [(ResourceType.TRANSACTIONAL_ID, f"{job.name}-", AclOperation.WRITE)],
    }


def grant(job, acls, permission=AclPermissionType.ALLOW):
    bindings = [
        AclBinding(
            kind, name, ResourcePatternType.PREFIXED if name.endswith("-") else ResourcePatternType.LITERAL,
            "User:limited", "*", operation, permission,
        )
        for kind, name, operation in acls
    ]  # fmt: skip
    for creation in job.admin.create_acls(bindings).values():
        creation.result(30)


@pytest.mark.parametrize(
    ("withheld", "named"),
    [
        (None, None),
        ("input", "not authorized to describe topic {}.in"),
        ("checkpoints", "not authorized to read topic {}.checkpoints"),
        ("create", "topic {}.out does not exist, and fuimd may not create it"),
        ("group", "in group {}"),
        ("transactions", "not authorized to use transactional id {}-"),
    ],
)
def test_the_documented_acls_suffice_and_a_missing_one_is_named(new_job, secured, keys, withheld, named):
    job = new_job(broker=secured)
    job.send(shop(20))
    grant(
        job, [each for purpose, acls in documented_acls(job).items() if purpose != withheld for each in acls]
    )
    daemon = job.start(*WINDOW, *plain(keys, "limited"))
    if withheld:
        assert named.format(job.name) in the_one_error(daemon)
    else:
        assert wait_for(job.rounds, "a round")[0]["baskets"] == 20
        assert daemon.metric("fuimd_window_log") == 1


def test_without_acls_for_the_window_log_it_uses_the_checkpoint_topic_and_says_what_to_grant(
    new_job, secured, keys
):
    job, stream = new_job(broker=secured), shop(80)
    acls, options = documented_acls(job), ["--window", "60", "--every", "20", *plain(keys, "limited")]
    create, read, write = acls.pop("window log")
    grant(job, [each for granted in acls.values() for each in granted])
    advice = f"may not use topic {job.name}.windows for its window log. Grant Read and Write on it"
    for number, granted in enumerate([[], [create, read], [write]]):
        if granted:
            grant(job, granted)
        job.send(stream[20 * number : 20 * number + 20])
        assert (advice in run_until(job, number + 1, *options).log) == (number < 2)
    job.delete_consumed_input()
    job.send(stream[60:])
    run_until(job, 4, *options)
    assert [each["baskets"] for each in job.rounds()] == [20, 40, 60, 60]
    # Now only the log has the windows, so it must not go on without.
    grant(job, [read], AclPermissionType.DENY)
    assert advice in the_one_error(job.start(*options))


@pytest.mark.parametrize("withheld", [None, 0, 1, 2, 3, 4])
def test_redrive_needs_the_documented_acls_and_names_a_missing_one(new_job, secured, keys, cli, withheld):
    job = new_job(broker=secured)
    job.letters, checkpoints = f"{job.output}.dead-letters", f"{job.name}.checkpoints"
    job.create(job.letters)
    job.create(checkpoints)
    write(job, [letter(job, 0)])
    write(job, [{"key": "a checkpoint", "value": "{}"}], checkpoints)
    acls = [
        (ResourceType.TOPIC, job.letters, AclOperation.READ),
        (ResourceType.TOPIC, checkpoints, AclOperation.READ),
        (ResourceType.TOPIC, checkpoints, AclOperation.WRITE),
        (ResourceType.TOPIC, job.input, AclOperation.WRITE),
        (ResourceType.TRANSACTIONAL_ID, f"{job.name}-", AclOperation.WRITE),
    ]
    describe = (ResourceType.TOPIC, job.input, AclOperation.DESCRIBE)
    grant(job, [describe, *(each for number, each in enumerate(acls) if number != withheld)])
    command = ["redrive", *job.arguments, *plain(keys, "limited")]
    assert cli(*command, "--dry-run").code == (3 if withheld in (0, 1) else 0)
    done = cli(*command)
    assert (done.code, sent(job)) == ((0, [0]) if withheld is None else (3, []))
    assert withheld is None or ("not authorized" in done.err and acls[withheld][1] in done.err)
