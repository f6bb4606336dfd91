"""TLS and the SASL mechanisms: what each needs, as kafka-python takes it."""

import importlib
import re
import ssl
from collections.abc import Callable
from typing import Any, NamedTuple

from fuimd.kafka.errors import UnreachableError
from fuimd.kafka.oauth import Tokens, TokenServer
from fuimd.model.errors import SettingsError
from fuimd.model.extras import needs_extra
from fuimd.settings.schema import Settings, flag
from fuimd.settings.sources import read_secret

_OAUTH_SETTINGS = ("oauth_token_url", "oauth_parameter", "oauth_extension")


def security_config(settings: Settings, *, check_hostname: bool) -> dict[str, Any]:
    protocol = settings.security_protocol
    config: dict[str, Any] = {"security_protocol": protocol}
    if protocol.endswith("SSL"):
        config["ssl_context"] = _tls_context(settings, check_hostname)
    elif settings.ssl_cafile or settings.ssl_certfile:
        raise SettingsError("the --ssl-* files need --security-protocol SSL or SASL_SSL")
    return config


def _tls_context(settings: Settings, check_hostname: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = check_hostname
    try:
        if settings.ssl_cafile:
            context.load_verify_locations(settings.ssl_cafile)
        else:
            context.load_default_certs()
    except OSError as error:
        raise SettingsError(f"--ssl-cafile {settings.ssl_cafile}: {error}") from None
    if settings.ssl_certfile:
        password = read_secret(settings, "ssl_password")
        try:
            # Without a password OpenSSL would wait for one on the terminal.
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password or "")
        except (OSError, ValueError) as error:
            raise SettingsError(
                f"--ssl-certfile {settings.ssl_certfile}: cannot load it or its key (password?): {error}"
            ) from None
    return context


class Login(NamedTuple):
    config: dict[str, Any]
    """The settings with which kafka-python logs in."""
    confirm: Callable[[], None] = lambda: None
    """Raises if credentials that come from elsewhere are missing, which kafka-python would not explain."""
    refused: str = "the SASL user name or password"


def login(settings: Settings) -> Login:
    protocol, mechanism = settings.security_protocol, settings.sasl_mechanism
    for name in _OAUTH_SETTINGS:
        if getattr(settings, name) and mechanism != "OAUTHBEARER":
            raise SettingsError(f"{flag(name)} needs --sasl-mechanism OAUTHBEARER")
    special = {"OAUTHBEARER": _oauth, "AWS_MSK_IAM": _aws, "GSSAPI": _kerberos}.get(mechanism)
    if not protocol.startswith("SASL"):
        _password(settings)
        if special or settings.sasl_username:
            option = f"--sasl-mechanism {mechanism}" if special else "--sasl-username"
            raise SettingsError(f"{option} needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        return Login({})
    chosen = (special or _with_password)(settings)
    return chosen._replace(config={"sasl_mechanism": mechanism} | chosen.config)


def _password(settings: Settings) -> str:
    return read_secret(settings, "sasl_password") or ""


def _with_password(settings: Settings) -> Login:
    if not (password := _password(settings)) or not settings.sasl_username:
        raise SettingsError(
            f"{settings.security_protocol} needs --sasl-username, "
            "and FUIMD_SASL_PASSWORD or --sasl-password-file"
        )
    return Login({"sasl_plain_username": settings.sasl_username, "sasl_plain_password": password})


def _oauth(settings: Settings) -> Login:
    if not (settings.oauth_token_url and settings.sasl_username and _password(settings)):
        raise SettingsError(
            "OAUTHBEARER needs --oauth-token-url, the client id as --sasl-username, "
            "and the client secret as FUIMD_SASL_PASSWORD or --sasl-password-file"
        )
    if "client_secret" in settings.oauth_parameter:
        raise SettingsError(
            "--oauth-parameter client_secret: use FUIMD_SASL_PASSWORD or --sasl-password-file"
        )
    for key, value in settings.oauth_extension.items():  # RFC 7628, section 3.1
        if key == "auth" or not re.fullmatch("[A-Za-z]+", key) or not re.fullmatch("[ -~]+", value):
            raise SettingsError(
                f"--oauth-extension {key}: expected a key of letters, other than auth, and a value in ASCII"
            )
    tls = ssl.create_default_context()
    if settings.ssl_cafile:  # As well as the system's: a private cluster may use a public token server.
        tls.load_verify_locations(settings.ssl_cafile)
    server = TokenServer(
        settings.oauth_token_url,
        settings.sasl_username,
        lambda: _password(settings),  # Read each time, so that the secret can be rotated.
        settings.oauth_parameter,
        tls,
    )
    tokens = Tokens(server, settings.oauth_extension)
    refused = "the token; check its issuer, audience and scope, and --oauth-extension"
    return Login({"sasl_oauth_token_provider": tokens}, tokens.confirm, refused)


def _aws(settings: Settings) -> Login:
    if settings.security_protocol != "SASL_SSL":
        raise SettingsError("AWS_MSK_IAM needs --security-protocol SASL_SSL")
    sessions = _library(settings, "botocore.session", "aws")
    failure = importlib.import_module("botocore.exceptions")

    def confirm() -> None:
        try:
            session = sessions.Session()
            if not session.get_config_variable("region"):
                raise SettingsError("AWS_MSK_IAM needs the cluster's region in AWS_DEFAULT_REGION")
            if (credentials := session.get_credentials()) is None:
                raise failure.NoCredentialsError
            credentials.get_frozen_credentials()
        except (failure.BotoCoreError, failure.ClientError) as error:
            raise UnreachableError(f"no AWS credentials: {error}") from None

    return Login({}, confirm, "the AWS credentials; check their policy and AWS_DEFAULT_REGION")


def _kerberos(settings: Settings) -> Login:
    gssapi = _library(settings, "gssapi", "kerberos")

    def confirm() -> None:
        try:
            gssapi.Credentials(usage="initiate", mechs=[gssapi.MechType.kerberos]).inquire()
        except gssapi.exceptions.GSSError as error:
            raise UnreachableError(
                f"no Kerberos ticket; run kinit, or name a keytab in KRB5_CLIENT_KTNAME: {error}"
            ) from None

    return Login({}, confirm, "the Kerberos ticket")


def _library(settings: Settings, module: str, extra: str) -> Any:
    """Import the library of a mechanism, where that library finds the credentials itself."""
    mechanism = settings.sasl_mechanism
    if settings.sasl_username or _password(settings):
        raise SettingsError(f"{mechanism} takes its credentials from the environment, not a user or password")
    try:
        return importlib.import_module(module)
    except (ImportError, OSError):
        raise SettingsError(needs_extra(str(mechanism), extra)) from None
