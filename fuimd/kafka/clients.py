"""Makes kafka-python clients from the settings, and closes them without waiting for a broker."""

import contextlib
import json
import logging
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient

from fuimd.kafka import workarounds
from fuimd.kafka.errors import ClusterError, UnreachableError, lasting
from fuimd.kafka.security import login, security_config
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
        check_hostname = bool(self._options.get("ssl_check_hostname", True))
        self._common = {
            "bootstrap_servers": list(settings.bootstrap_servers),
            # The assignor sorts members by this, so the oldest instance keeps partition 0.
            "client_id": f"fuimd-{time.time_ns() // 1_000_000}",
            "bootstrap_timeout_ms": 5000,
            "reconnect_backoff_max_ms": 2000,
            **security_config(settings, check_hostname=check_hostname),
        }
        self.login = login(settings)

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
            workarounds.forbid_topic_creation(networks[-1])
            return networks[-1]

        options = {key: value for key, value in self._options.items() if key in client_type.DEFAULT_CONFIG}
        self.login.confirm()
        _library_log.failures.clear()
        try:
            return client_type(**self._common | self.login.config | config | options, kafka_client=network)
        except Exception as error:
            # A constructor that fails leaves its I/O thread running.
            for each in networks:
                each.close()
            if isinstance(error, errors.KafkaConfigurationError | ValueError | TypeError):
                raise SettingsError(f"--kafka-option: {error}") from None
            raise self._explain([*_library_log.failures] or [error]) from None

    def _explain(self, failures: list[BaseException]) -> FuimdError:
        for failure in failures:
            if isinstance(failure, errors.SaslAuthenticationFailedError):
                return ClusterError(f"authentication failed: the broker refused {self.login.refused}")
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
            workarounds.abandon(client)
            client.close(timeout=0)
        elif isinstance(client, KafkaConsumer):
            client.close(autocommit=False, timeout_ms=1000)
        elif client is not None:
            client.close()


@contextlib.contextmanager
def discarding(client: Any) -> Iterator[Any]:
    try:
        yield client
    finally:
        discard(client)


@contextlib.contextmanager
def admin_of_a_command(clients: Clients, doing: str) -> Iterator[Any]:
    """Yield an admin client. A command does not retry, so any failure of Kafka meanwhile is final."""
    try:
        with discarding(clients.admin()) as admin:
            yield admin
    except errors.KafkaError as error:
        failure = ClusterError(f"Kafka at {clients.servers} failed: {error}")
        raise lasting(error, doing) or failure from None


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
