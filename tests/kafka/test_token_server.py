import ssl

import pytest

from fuimd.kafka.errors import ClusterError, UnreachableError
from fuimd.kafka.oauth import TokenServer
from fuimd.model.errors import SettingsError
from tests.kafka.identity import CLIENT_SECRET


@pytest.fixture
def client(issuer, keys):
    def make(url=issuer.url, authority="ca.pem"):
        tls = ssl.create_default_context(cafile=keys / authority)
        return TokenServer(url, "till-reader", lambda: CLIENT_SECRET, {"scope": "a b"}, tls)

    return make


@pytest.mark.parametrize(("takes", "requests"), [("header", 2), ("form", 3)])
def test_it_learns_where_the_server_wants_the_credentials(issuer, client, takes, requests):
    issuer.takes, server = takes, client()
    tokens = [server.fetch(), server.fetch()]
    assert [each.text for each in tokens] == issuer.issued
    assert [form["scope"] for form in issuer.forms] == ["a b"] * requests
    assert issuer.issued[0] not in repr(tokens)


@pytest.mark.parametrize(
    ("expires_in", "jwt", "lifetime"),
    [
        (70, True, 70),
        ("70", True, 70),
        (None, True, 600),
        (-1, True, 600),
        ("nan", False, 300),
        ([], False, 300),
    ],
)
def test_a_tokens_lifetime(issuer, client, expires_in, jwt, lifetime):
    text = client().fetch().text if jwt else "opaque.token"
    issuer.fixed_reply = 200, {"access_token": text, "expires_in": expires_in}
    assert client().fetch().lifetime == lifetime


@pytest.mark.parametrize(
    ("reply", "kind", "said"),
    [
        ((503, b"<html>"), UnreachableError, "HTTP 503"),
        ((429, {"error": "slow_down"}), UnreachableError, "HTTP 429 (slow_down)"),
        ((200, b"<html>"), UnreachableError, "gave no access token"),
        ((200, [1]), UnreachableError, "gave no access token"),
        ((200, {"access_token": "a\x01b"}), UnreachableError, "gave no access token"),
        ((400, {"error": "invalid_scope"}), ClusterError, "refused till-reader: HTTP 400 (invalid_scope)"),
        ((404, b""), ClusterError, "HTTP 404"),
        ((302, b""), ClusterError, "HTTP 302"),
    ],
)
def test_a_failure_that_may_pass_is_told_from_a_refusal(issuer, client, reply, kind, said):
    issuer.fixed_reply = reply
    with pytest.raises(kind) as raised:
        client().fetch()
    assert said in str(raised.value)
    assert issuer.url in str(raised.value)


@pytest.mark.parametrize("takes", ["header", "form"])
def test_a_server_that_quotes_the_secret_does_not_get_it_into_the_error(issuer, client, takes):
    issuer.takes, issuer.secret = takes, "another"
    with pytest.raises(ClusterError, match=r"invalid_client: unknown: +\*\*\*\)$"):
        client().fetch()


def test_the_servers_certificate_is_checked(issuer, client):
    with pytest.raises(ClusterError, match="CERTIFICATE_VERIFY_FAILED"):
        client(authority="other-ca.pem").fetch()
    assert issuer.forms == []


@pytest.mark.parametrize(
    "url",
    [
        "token",
        "file:///token",
        "https://",
        "https://id:hidden@127.0.0.1/",
        "https://127.0.0.1:x/",
        "http://a..b/é",
    ],
)
def test_a_bad_address_is_refused_and_not_shown(client, url):
    with pytest.raises(SettingsError, match="expected https://HOST/PATH") as raised:
        client(url)
    assert "hidden" not in str(raised.value)
