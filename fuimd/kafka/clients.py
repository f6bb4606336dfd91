"""Makes kafka-python clients from the settings, and closes them without waiting for a broker."""

import contextlib
import json
import logging
import ssl
import time
from collections import deque
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient

from fuimd.kafka import library
from fuimd.kafka.errors import ClusterError, UnreachableError, lasting
from fuimd.model.errors import FuimdError, SettingsError, suggestion
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)

_CLIENT_TYPES = (KafkaConsumer, KafkaProducer, KafkaAdminClient)
# The guarantees rest on these, or they have settings of their own.
_RESERVED = frozenset({
    "acks", "allow_auto_create_topics", "auto_offset_reset", "bootstrap_servers", "enable_auto_commit",
    "enable_idempotence", "group_id", "isolation_level", "kafka_client", "key_deserializer",
    "key_serializer", "partition_assignment_strategy", "sasl_plain_password", "security_protocol",
    "ssl_cafile", "ssl_certfile", "ssl_context", "ssl_keyfile", "ssl_password", "transactional_id",
    "value_deserializer", "value_serializer",
})  # fmt: skip


class _LibraryLog(logging.Handler):
    """kafka-python tells why a connection failed only in its log, and then reports a mere timeout."""

    def __init__(self) -> None:
        super().__init__()
        self.failures: deque[BaseException] = deque(maxlen=20)
        logger = logging.getLogger("kafka")
        # Below this level it logs passwords and whole records.
        logger.setLevel(logging.WARNING)
        logger.propagate = False
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Bootstrap connection to") and isinstance(record.args, tuple):
            self.failures += [each for each in record.args if isinstance(each, BaseException)]
        log.debug("kafka-python: %s", record.getMessage())


_library_log = _LibraryLog()


class Clients:
    def __init__(self, settings: Settings) -> None:
        self.servers = ",".join(settings.bootstrap_servers)
        self._options = _passed_through(settings.kafka_option)
        self._common = {
            "bootstrap_servers": list(settings.bootstrap_servers),
            # The assignor sorts members by this, so the oldest instance keeps partition 0.
            "client_id": f"fuimd-{time.time_ns() // 1_000_000}",
            "bootstrap_timeout_ms": 5000,
            "reconnect_backoff_max_ms": 2000,
            **_security(settings, check_hostname=bool(self._options.get("ssl_check_hostname", True))),
        }

    @property
    def max_request_size(self) -> int:
        return int(self._options.get("max_request_size", 1_000_000))

    def consumer(self, **config: object) -> Any:
        defaults = {
            "isolation_level": "read_committed",
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "fetch_max_wait_ms": 100,
            "fetch_max_bytes": 16 << 20,
            "metrics_enabled": False,
        }
        return self._open(KafkaConsumer, defaults | config)

    def producer(self, **config: object) -> Any:
        defaults = {"metrics_enabled": False, "max_block_ms": 15_000}
        return self._open(KafkaProducer, defaults | config)

    def admin(self) -> Any:
        return self._open(KafkaAdminClient, {})

    def _open(self, client_type: Any, config: dict[str, Any]) -> Any:
        networks = []

        def network(**arguments: object) -> Any:
            networks.append(KafkaNetClient(**arguments))
            library.forbid_topic_creation(networks[-1])
            return networks[-1]

        options = {key: value for key, value in self._options.items() if key in client_type.DEFAULT_CONFIG}
        _library_log.failures.clear()
        try:
            return client_type(**self._common | config | options, kafka_client=network)
        except Exception as error:
            # A constructor that fails leaves its I/O thread running.
            for each in networks:
                each.close()
            if isinstance(error, errors.KafkaConfigurationError | ValueError | TypeError):
                raise SettingsError(f"--kafka-option: {error}") from None
            raise self._explain([*_library_log.failures] or [error]) from None

    def _explain(self, failures: list[BaseException]) -> FuimdError:
        for failure in failures:
            if explained := lasting(failure, "connect"):
                return explained
            if "CERTIFICATE_VERIFY_FAILED" in str(failure) or "_ALERT_" in str(failure):
                return ClusterError(f"TLS to {self.servers} failed; check the --ssl-* files: {failure}")
        cause = str(failures[0])
        hint = "" if "refused" in cause.lower() else " (does --security-protocol suit the listener?)"
        return UnreachableError(f"cannot reach Kafka at {self.servers}: {cause}{hint}")


def discard(client: Any) -> None:
    """Close a client that may be broken, or whose broker may be down."""
    with contextlib.suppress(Exception):
        if isinstance(client, KafkaProducer):
            library.abandon(client)
            client.close(timeout=0)
        elif isinstance(client, KafkaConsumer):
            client.close(autocommit=False, timeout_ms=1000)
        elif client is not None:
            client.close()


def _passed_through(options: dict[str, str]) -> dict[str, Any]:
    defaults = {key: value for each in _CLIENT_TYPES for key, value in each.DEFAULT_CONFIG.items()}
    parsed = {}
    for key, text in options.items():
        if key not in defaults:
            raise SettingsError(
                f"--kafka-option {key}: kafka-python has no such setting{suggestion(key, defaults)}"
            )
        if key in _RESERVED:
            raise SettingsError(f"--kafka-option {key}: fuimd sets this itself")
        parsed[key] = text
        if not isinstance(defaults[key], str):
            with contextlib.suppress(ValueError):
                parsed[key] = json.loads(text.lower())
        if isinstance(defaults[key], int | float) and not isinstance(parsed[key], int | float):
            kind = "true or false" if isinstance(defaults[key], bool) else "a number"
            raise SettingsError(f"--kafka-option {key}: expected {kind}")
    return parsed


def _security(settings: Settings, *, check_hostname: bool) -> dict[str, Any]:
    protocol = settings.security_protocol
    config: dict[str, Any] = {"security_protocol": protocol}
    password = _secret(settings.sasl_password, settings.sasl_password_file, "--sasl-password-file")
    if protocol.startswith("SASL"):
        if not settings.sasl_username or not password:
            raise SettingsError(
                f"{protocol} needs --sasl-username, and FUIMD_SASL_PASSWORD or --sasl-password-file"
            )
        config["sasl_mechanism"] = settings.sasl_mechanism
        config |= {"sasl_plain_username": settings.sasl_username, "sasl_plain_password": password}
    elif settings.sasl_username:
        raise SettingsError("--sasl-username needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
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
        password = _secret(settings.ssl_password, settings.ssl_password_file, "--ssl-password-file")
        try:
            # Without a password OpenSSL would wait for one on the terminal.
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password or "")
        except (OSError, ValueError) as error:
            raise SettingsError(
                f"--ssl-certfile {settings.ssl_certfile}: cannot load it or its key (password?): {error}"
            ) from None
    return context


def _secret(value: str | None, path: str | None, option: str) -> str | None:
    if path is None:
        return value
    if value is not None:
        raise SettingsError(f"{option} is set, and so is the password itself; keep one")
    try:
        return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise SettingsError(f"{option} {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{option} {path}: not UTF-8 text") from None
