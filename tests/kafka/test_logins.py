"""OAUTHBEARER and GSSAPI on a real broker, and AWS_MSK_IAM as far as it goes without AWS."""

import contextlib
import importlib.util
import json
import os
import shutil
import sys

import pytest
from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from kafka.net.sasl import get_sasl_mechanism

from deploy.kafka.broker import free_port
from fuimd.kafka.security import login
from fuimd.settings.sources import make_settings
from tests.daemon.harness import wait_for
from tests.kafka.identity import CLIENT_SECRET, ISSUER, Realm, key_set
from tests.samples import shop, unavailable

PORTS = {"SASL_SSL": free_port(), "SASL_PLAINTEXT": free_port()}
BASKETS = shop(60)
HAS_KERBEROS = importlib.util.find_spec("gssapi") and shutil.which("kadmin.local", path="/usr/sbin")


@pytest.fixture(scope="module")
def realm(tmp_path_factory):
    realm = Realm(tmp_path_factory.mktemp("realm"))
    with realm.serving() if HAS_KERBEROS else contextlib.nullcontext():
        yield realm


@pytest.fixture(scope="module")
def managed(make_broker, keys, realm):
    (keys / "keys.json").write_text(key_set(keys))
    oauth, package = "listener.name.sasl_ssl.oauthbearer.sasl", "org.apache.kafka.common.security.oauthbearer"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "keystore.pem",
        "inter.broker.listener.name": "PLAINTEXT",
        # With this, a session ends with its token.
        "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "OAUTHBEARER",
        f"{oauth}.jaas.config": f"{package}.OAuthBearerLoginModule required;",
        f"{oauth}.server.callback.handler.class": f"{package}.OAuthBearerValidatorCallbackHandler",
        "sasl.oauthbearer.jwks.endpoint.url": (keys / "keys.json").as_uri(),
        "sasl.oauthbearer.expected.audience": "kafka",
        "sasl.oauthbearer.expected.issuer": ISSUER,
        "sasl.kerberos.service.name": "kafka",
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "GSSAPI",
        "listener.name.sasl_plaintext.gssapi.sasl.jaas.config": (
            "com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true storeKey=true "
            f'isInitiator=false keyTab="{realm.folder}/kafka.keytab" principal="kafka/127.0.0.1@FUIMD.TEST";'
        ),
    }
    java = [
        f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={(keys / 'keys.json').as_uri()}",
        f"-Djava.security.krb5.conf={realm.config}",
        "-Dorg.slf4j.simpleLogger.log.org.apache.kafka.common.network.Selector=debug",
    ]
    listeners = PORTS if HAS_KERBEROS else {"SASL_SSL": PORTS["SASL_SSL"]}
    with contextlib.ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("JAVA_TOOL_OPTIONS", " ".join(java))
            broker = stack.enter_context(make_broker(listeners=listeners, properties=properties))
        yield broker


def over(protocol, mechanism, keys=None):
    options = ["--bootstrap-servers", f"127.0.0.1:{PORTS[protocol]}", "--security-protocol", protocol]
    return [*options, "--sasl-mechanism", mechanism, *(["--ssl-cafile", keys / "ca.pem"] if keys else [])]


@pytest.fixture
def start(new_job, managed, issuer, keys, tmp_path):
    """Starts a job that logs in with a token. No log, page or record may show a secret."""
    (tmp_path / "secret").write_text(CLIENT_SECRET, encoding="utf-8")
    daemons = []

    def begin(audience="kafka"):
        job = new_job(broker=managed)
        job.send(BASKETS[:20])
        options = ["--window", "20", "--every", "20", "--every-round", "--log-level", "debug"]
        options += ["--sasl-username", "till-reader", "--sasl-password-file", tmp_path / "secret"]
        options += ["--oauth-token-url", issuer.url, "--oauth-parameter", f"audience={audience}"]
        options += ["--oauth-parameter", "scope=read", "--oauth-extension", "logicalCluster=lkc-1"]
        daemons.append(job.start(*options, *over("SASL_SSL", "OAUTHBEARER", keys)))
        return job, daemons[-1]

    yield begin
    for daemon in daemons:
        shown = daemon.log + "".join(daemon.get(path)[1] for path in ("/metrics", "/readyz", "/api/status"))
        assert [each for each in ("s3cret", "Basic dGlsbC", *issuer.issued) if each in shown] == []


def last_error(daemon):
    assert daemon.process.wait(120) == 3
    return daemon.log.splitlines()[-1]


def test_a_job_outlives_its_tokens_an_outage_and_a_rotated_secret(start, managed, issuer, tmp_path):
    issuer.lifetime = 3
    job, daemon = start()
    job.wait_for_rounds(1)
    broker_log = managed.folder / "broker.log"
    wait_for(lambda: "Successfully re-authenticated" in broker_log.read_text(), "re-authentication")

    issuer.stop()
    daemon.wait_for_log("cannot renew the token")
    wait_for(lambda: f"cannot reach the token server {issuer.url}" in daemon.get("/readyz")[1], "the cause")
    job.send(BASKETS[20:])
    issuer.secret = "rotated-s3cret"
    (tmp_path / "secret").write_text(issuer.secret)
    issuer.start()
    assert [each["baskets"] for each in job.wait_for_rounds(3)] == [20, 20, 20]
    daemon.wait_until_ready()

    issuer.secret = "revoked"
    assert "refused till-reader: HTTP 401 (invalid_client" in last_error(daemon)


def test_it_waits_for_a_token_server_at_the_start_and_its_clients_share_a_token(start, issuer):
    issuer.fixed_reply = 503, b""
    job, daemon = start()
    daemon.wait_for_log("HTTP 503; trying again")
    issuer.fixed_reply = None
    assert job.wait_for_rounds(1)[0]["baskets"] == 20
    assert len(issuer.issued) == 1


def test_a_token_that_the_broker_refuses_gives_3(start, issuer, keys):
    # Each client tries for five seconds, so the two run side by side.
    _, wrong_audience = start(audience="another")
    wait_for(lambda: issuer.issued, "a token")
    issuer.signing_key = keys / "other-ca.key"
    _, wrong_signature = start()
    for daemon in (wrong_audience, wrong_signature):
        assert "the broker refused the token" in last_error(daemon)


def test_kerberos_with_a_keytab_and_without(new_job, managed, realm):
    if not HAS_KERBEROS:
        unavailable("Kerberos needs MIT's servers and the kerberos extra")
    options = ["--window", "20", "--every", "20", *over("SASL_PLAINTEXT", "GSSAPI")]
    no_keytab = realm.environment | {"KRB5_CLIENT_KTNAME": str(realm.folder / "missing")}
    waiting = new_job(broker=managed).start(*options, environment=no_keytab)
    job = new_job(broker=managed)
    job.send(BASKETS[:20])
    job.start(*options, environment=realm.environment)
    assert job.wait_for_rounds(1)[0]["baskets"] == 20
    waiting.wait_for_log("no Kerberos ticket; run kinit")


@pytest.fixture
def aws(monkeypatch):
    """Made-up credentials, with every other source of them turned off."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-west-1")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up-id")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up-key")


def test_msk_gets_the_signature_that_botocore_would_make(aws):
    chosen = login(make_settings(security_protocol="SASL_SSL", sasl_mechanism="AWS_MSK_IAM"))
    chosen.confirm()
    mechanism = get_sasl_mechanism(chosen.config["sasl_mechanism"])
    sent = json.loads(mechanism(host="broker.invalid", security_protocol="SASL_SSL").auth_bytes())
    signer = SigV4QueryAuth(Credentials("made-up-id", "made-up-key"), "kafka-cluster", "eu-west-1", 900)
    request = AWSRequest("GET", "https://broker.invalid/", params={"Action": "kafka-cluster:Connect"})
    request.context["timestamp"] = sent["x-amz-date"]
    signer._modify_request_before_signing(request)
    text = signer.string_to_sign(request, signer.canonical_request(request))
    assert sent["x-amz-signature"] == signer.signature(text, request)


def test_msk_is_asked_of_the_broker_and_names_what_it_lacks(aws, managed, keys, cli, monkeypatch):
    options = ["check", *over("SASL_SSL", "AWS_MSK_IAM", keys), "--kafka-option", "bootstrap_timeout_ms=2000"]
    wait_for(lambda: "does not offer this --sasl-mechanism" in cli(*options).err, "the handshake", 30)
    # With no source left in the chain, nothing can be looked up.
    monkeypatch.setattr("botocore.credentials.CredentialResolver.load_credentials", lambda self: None)
    assert (done := cli(*options)).code == 3
    assert "no AWS credentials" in done.err
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    assert (done := cli(*options)).code == 2
    assert "AWS_DEFAULT_REGION" in done.err


OAUTH = "OAUTHBEARER --sasl-username id --sasl-password-file password --oauth-token-url https://127.0.0.1:{}/"


@pytest.mark.parametrize(
    ("protocol", "options", "said"),
    [
        ("SASL_SSL", "OAUTHBEARER", "needs --oauth-token-url, the client id"),
        ("SSL", "OAUTHBEARER", "needs --security-protocol SASL_SSL or"),
        ("SASL_SSL", "PLAIN --oauth-parameter scope=a", "--oauth-parameter needs --sasl-mechanism OAUTH"),
        ("SASL_SSL", f"{OAUTH} --oauth-parameter scope", "expected KEY=VALUE"),
        ("SASL_SSL", f"{OAUTH} --oauth-parameter client_secret=a", "use FUIMD_SASL_PASSWORD"),
        ("SASL_SSL", f"{OAUTH} --oauth-extension auth=a", "--oauth-extension auth: expected"),
        ("SASL_PLAINTEXT", "AWS_MSK_IAM", "needs --security-protocol SASL_SSL"),
        ("SASL_SSL", "AWS_MSK_IAM", "AWS_MSK_IAM needs the aws extra; install it with: "),
        ("SASL_SSL", "GSSAPI", "GSSAPI needs the kerberos extra; install it with: "),
        ("SASL_SSL", "GSSAPI --sasl-username id", "from the environment"),
    ],
)
def test_settings_that_cannot_work_are_named(aws, cli, keys, monkeypatch, protocol, options, said):
    for module in ("gssapi", "botocore.session"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.chdir(keys)
    port = PORTS["SASL_SSL"]
    given = ["--security-protocol", protocol, "--sasl-mechanism", *options.format(port).split()]
    done = cli("check", "--bootstrap-servers", f"127.0.0.1:{port}", *given)
    assert done.code == 2
    assert said in done.err


def test_keys_keep_their_case_and_scopes_add_up():
    settings = make_settings(
        oauth_extension={"logicalCluster": "a"}, oauth_parameter=["scope=a", "scope=b=c"]
    )
    assert (settings.oauth_extension, settings.oauth_parameter) == (
        {"logicalCluster": "a"},
        {"scope": "a b=c"},
    )
