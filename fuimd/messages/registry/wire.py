"""Confluent's wire format: a zero byte, a schema's id in four bytes, and a value in that schema.

Schemas are fetched by the registry's REST API. A message waits while the registry is down, and is refused if
the registry lacks its schema.
"""

import base64
import contextlib
import http.client
import importlib.util
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from urllib.parse import quote, urlsplit

import msgspec

from fuimd.messages.shapes.envelopes import parse
from fuimd.model.errors import BadMessageError, FuimdError, SettingsError
from fuimd.model.extras import install_command, needs_extra
from fuimd.settings.schema import Settings
from fuimd.settings.sources import read_secret

TIMEOUT_SECONDS = 5
_MAX_REPLY_BYTES = 16 << 20
# Subject, version and schema not found. A bare 404 is a wrong URL or a proxy, and says nothing of the schema.
_NOT_FOUND_CODES = (40401, 40402, 40403)
Reader = Callable[[bytes], object]

_PREFIX = 5
_RETRY_SECONDS = 2
_REFUSAL_SECONDS = 30
_SCHEMAS_KEPT = 2000
# Look-ups that find nothing are rationed: so many at once, and so many a second after that.
_MISSES_AT_ONCE, _MISSES_A_SECOND = 20, 10
_PLAUSIBLE_WITHIN = 1_000_000
_MAX_REFERENCES = 500


class RegistryDownError(FuimdError):
    """A message cannot be judged yet, through no fault of its own. Try it again."""


class Reference(msgspec.Struct):
    name: str
    subject: str
    version: int


class Schema(msgspec.Struct, rename={"text": "schema", "kind": "schemaType"}):
    text: str
    kind: str | None = None
    references: list[Reference] | None = None


class _Failure(msgspec.Struct):
    error_code: int


class RegistryClient:
    def __init__(self, settings: Settings) -> None:
        self.url = _checked_url(settings.schema_registry or "")
        self._authorization = _authorization(settings)
        tls = urllib.request.HTTPSHandler(context=_tls_context(settings))
        self._opener = urllib.request.build_opener(tls)

    def by_id(self, schema_id: int) -> Schema:
        return self._schema(f"/schemas/ids/{schema_id}", f"schema id {schema_id}")

    def referred_to(self, reference: Reference) -> Schema:
        path = f"/subjects/{quote(reference.subject, safe='')}/versions/{reference.version}?deleted=true"
        return self._schema(path, f"version {reference.version} of the subject {reference.subject!r}")

    def ping(self) -> None:
        """Raises RegistryDownError unless it answers as a registry does."""
        with contextlib.suppress(BadMessageError):
            self.by_id(2**31 - 1)

    def _schema(self, path: str, what: str) -> Schema:
        status, body = self._get(path)
        try:
            if status == 200:
                return msgspec.json.decode(body, type=Schema)
            if status == 404 and msgspec.json.decode(body, type=_Failure).error_code in _NOT_FOUND_CODES:
                raise BadMessageError("unknown_schema", f"the Schema Registry has no {what}")
        except (msgspec.MsgspecError, UnicodeDecodeError):
            pass
        if status in (401, 403):
            advice = "; check --schema-registry-username, its password and its rights"
        else:
            advice = ", not as a registry does; check the URL's path" if status in (200, 404) else ""
        raise RegistryDownError(f"the Schema Registry at {self.url} answers {status}{advice}")

    def _get(self, path: str) -> tuple[int, bytes]:
        accepted = "application/vnd.schemaregistry.v1+json, application/json"
        request = urllib.request.Request(self.url + path, headers={"Accept": accepted})
        if self._authorization:
            request.add_unredirected_header("Authorization", self._authorization)
        try:
            try:
                reply = self._opener.open(request, timeout=TIMEOUT_SECONDS)
            except urllib.error.HTTPError as refusal:
                reply = refusal
            with reply:
                return reply.status, reply.read(_MAX_REPLY_BYTES)
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            advice = "; see --schema-registry-cafile" * isinstance(cause, ssl.SSLCertVerificationError)
            raise RegistryDownError(
                f"the Schema Registry at {self.url} cannot be reached: {cause}{advice}"
            ) from None


def _checked_url(url: str) -> str:
    if "@" in url:
        raise SettingsError(
            "--schema-registry: keep the password out of the URL; "
            "give --schema-registry-username and --schema-registry-password-file"
        )
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query:
            return url.rstrip("/")
    raise SettingsError("--schema-registry: expected a URL, such as https://registry.example.com:8081")


def _authorization(settings: Settings) -> str | None:
    user, password = settings.schema_registry_username, read_secret(settings, "schema_registry_password")
    if (user is None) != (password is None):
        raise SettingsError(
            "--schema-registry-username goes with --schema-registry-password-file "
            "or FUIMD_SCHEMA_REGISTRY_PASSWORD"
        )
    if user is None:
        return None
    return "Basic " + base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()


def _tls_context(settings: Settings) -> ssl.SSLContext:
    option = f"--schema-registry-cafile {settings.schema_registry_cafile}"
    try:
        context = ssl.create_default_context(cafile=settings.schema_registry_cafile)
        if certificate := settings.schema_registry_certfile:
            option = f"--schema-registry-certfile {certificate} must hold a certificate and its plain key"
            context.load_cert_chain(certificate, password="")
    except OSError as error:
        raise SettingsError(f"{option}: {error.strerror}") from None
    return context


class WireFormat:
    """Keeps a reader for each schema that it has met, so a known schema needs no registry."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        if not any(map(importlib.util.find_spec, ("fastavro", "grpc_tools"))):
            avro, protobuf = map(install_command, ("avro", "protobuf"))
            raise SettingsError(
                f"--schema-registry needs an extra: run `{avro}` for Avro, or `{protobuf}` for Protobuf"
            )
        self.client = RegistryClient(settings)
        self.outage: str | None = None
        """Why the last look-up failed, until one succeeds."""
        self._clock, self._epoch_ts = clock, not (settings.transform or settings.field)
        self._readers: dict[bytes, Reader] = {}
        self._refusals: dict[int, tuple[float, str, str]] = {}
        self._retry_at = self._rationed_at = clock()
        self._ration = float(_MISSES_AT_ONCE)
        self._highest_id = 0

    def value(self, data: bytes) -> object:
        """Raises BadMessageError, or RegistryDownError if the message must wait."""
        prefix = data[:_PREFIX]
        reader = self._readers.get(prefix) or self._new_reader(prefix)
        try:
            return reader(data[_PREFIX:])
        except BadMessageError:
            raise
        except Exception as error:  # The libraries raise all kinds on bytes that are not theirs.
            cause = f"{type(error).__name__}: {error}"[:300].rstrip(": ")
            detail = f"it does not fit schema id {int.from_bytes(prefix)}: {cause}"
            raise BadMessageError("corrupt", detail) from None

    def _new_reader(self, prefix: bytes) -> Reader:
        if len(prefix) < _PREFIX:
            raise BadMessageError("corrupt", "it is too short to hold a schema id")
        schema_id, now = int.from_bytes(prefix), self._clock()
        until, reason, detail = self._refusals.get(schema_id, (now, "", ""))
        if now < until:
            raise BadMessageError(reason, detail)
        self._wait_for_turn(schema_id, now)
        try:
            reader = self._compile(schema_id)
        except RegistryDownError as error:
            self.outage, self._retry_at = str(error), self._clock() + _RETRY_SECONDS
            raise
        except BadMessageError as error:
            self.outage, self._ration = None, self._ration - 1
            self._refusals = {each: kept for each, kept in self._refusals.items() if now < kept[0]}
            self._refusals[schema_id] = (now + _REFUSAL_SECONDS, error.reason, str(error))
            raise
        if len(self._readers) >= _SCHEMAS_KEPT:
            del self._readers[next(iter(self._readers))]
        self.outage, self._readers[prefix] = None, reader
        self._highest_id = max(self._highest_id, schema_id)
        return reader

    def _wait_for_turn(self, schema_id: int, now: float) -> None:
        if self.outage and now < self._retry_at:
            raise RegistryDownError(self.outage)
        if schema_id >= 2**31:
            raise BadMessageError("unknown_schema", f"no Schema Registry has schema id {schema_id}")
        self._ration = min(self._ration + (now - self._rationed_at) * _MISSES_A_SECOND, _MISSES_AT_ONCE)
        self._rationed_at = now
        if self._ration >= 1:
            return
        # Registries count their ids up, so in a flood one that is far beyond all others is noise.
        if schema_id > self._highest_id + _PLAUSIBLE_WITHIN:
            raise BadMessageError(
                "unknown_schema", f"schema id {schema_id} is far from any in use, in a flood of unknown ids"
            )
        raise RegistryDownError("many messages have unknown schema ids, so look-ups are slowed down")

    def _compile(self, schema_id: int) -> Reader:
        schema = self.client.by_id(schema_id)
        kind = (schema.kind or "AVRO").upper()
        if kind == "JSON":
            return parse
        referred: dict[str, str] = {}
        self._gather(schema, referred, set())
        try:
            if kind == "AVRO":
                from fuimd.messages.registry.avro import avro_reader

                return avro_reader(schema.text, list(referred.values()), epoch_ts=self._epoch_ts)
            if kind == "PROTOBUF":
                from fuimd.messages.registry.protobuf import protobuf_reader

                return protobuf_reader(schema.text, referred, epoch_ts=self._epoch_ts)
        except ImportError:
            raise RegistryDownError(needs_extra(f"schema id {schema_id}", kind.lower())) from None
        except (OSError, MemoryError) as error:
            raise RegistryDownError(
                f"schema id {schema_id} cannot be compiled on this machine: {error}"
            ) from None
        except Exception as error:
            raise BadMessageError(
                "unknown_schema", f"schema id {schema_id} is unusable: {error}"[:500]
            ) from None
        raise BadMessageError("unknown_schema", f"schema id {schema_id} is of the unknown type {kind!r}")

    def _gather(self, schema: Schema, referred: dict[str, str], begun: set[str]) -> None:
        """Fetch the schemas that one refers to, each after those that it refers to itself."""
        for reference in schema.references or ():
            if reference.name not in begun and len(begun) < _MAX_REFERENCES:
                begun.add(reference.name)
                found = self.client.referred_to(reference)
                self._gather(found, referred, begun)
                referred[reference.name] = found.text
