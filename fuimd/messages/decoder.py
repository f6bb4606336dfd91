"""Takes a message through its encoding, envelopes, transform and field paths, to its netted baskets."""

import contextlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import msgspec

from fuimd.messages.builder import BasketBuilder
from fuimd.messages.registry.wire import WireFormat
from fuimd.messages.shapes import envelopes
from fuimd.messages.shapes.field_map import FieldMap
from fuimd.messages.shapes.guards import DropGuard, Hints, SubtotalGuard, preset_for, remedy
from fuimd.messages.shapes.transform import Transform
from fuimd.messages.standard import LINE_EXTRAS, MESSAGE_EXTRAS, message_type, parse_time
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError, SettingsError
from fuimd.model.text import quoted
from fuimd.model.units import NO_TIME
from fuimd.settings.schema import Settings

_MESSAGES_WATCHED = 5000
_MESSAGES_BEFORE_DOUBT = 100
_UNREADABLE = (ValueError, msgspec.MsgspecError, OverflowError, RecursionError)
_ENCODER = msgspec.json.Encoder(decimal_format="number")


class MessageDecoder:
    """Decodes messages under the settings' limits, and counts the lines that it leaves out."""

    def __init__(
        self, settings: Settings, catalogue: Catalogue, *, amounts_optional: bool = False, live: bool = True
    ) -> None:
        """With `amounts_optional`, a line that has no price gets the amount NaN.

        On a `live` feed the guards log what they find as it happens. Otherwise they only sum up.
        """
        if settings.group_by in ("items", "ts"):
            raise SettingsError(f"--group-by {settings.group_by}: name a field such as store")
        self._settings, self._catalogue = settings, catalogue
        self._hints = Hints()
        self._builder = BasketBuilder(settings, catalogue, self._hints, amounts_optional)
        self.netting, self.words = self._builder.netting, self._builder.words
        self.left_out = self.netting.left_out
        self.transform = Transform(settings.transform) if settings.transform else None
        self.subtotals, self.drops = SubtotalGuard(live), DropGuard(self.transform, live)
        self.wire_format = WireFormat(settings) if settings.schema_registry else None
        self._field_map = None
        if settings.field or settings.assemble:
            self._field_map = FieldMap(settings.field, settings.group_by, lone_lines=bool(settings.assemble))
        self._is_standard = self.transform is None and self._field_map is None
        self._type = message_type(settings)
        self._decode_standard = msgspec.json.Decoder(self._type, strict=False).decode
        self._to_watch = _MESSAGES_WATCHED

    def read(self, data: bytes, record_time: int = NO_TIME) -> list[Basket] | None:
        """Return no basket if the transform drops the message, and None for a tombstone in an envelope.

        Raises BadMessageError, or RegistryDownError if the message must wait.
        """
        if len(data) > self._settings.max_message_bytes:
            limit = f"--max-message-bytes {self._settings.max_message_bytes}"
            raise BadMessageError("too_large", f"{len(data):,} bytes is past {limit}")
        if self.wire_format and data.startswith(b"\0"):
            return self.read_value(self.wire_format.value(data), record_time)
        if not self._is_standard:
            text = envelopes.json_text(data)
            return self.read_value(envelopes.parse(text), record_time, text)
        try:
            message = self._decode_standard(data)
        except _UNREADABLE:
            return self._read_odd(data, record_time)
        baskets = [self._builder.basket(message, record_time)]
        if self._to_watch:
            self._watch(baskets)
        return baskets

    def read_value(self, value: Any, record_time: int = NO_TIME, text: bytes = b"") -> list[Basket] | None:
        """Like `read`, for a message that is already a Python value. `text` is its JSON, if at hand."""
        if value is None:
            raise BadMessageError("invalid", "expected an object with `items`, got null")
        inner, attributes = self._unwrap(value)
        if inner is None:
            return None
        if attributes and isinstance(attributes.get("time"), str):
            with contextlib.suppress(BadMessageError):
                record_time = parse_time(attributes["time"], self._settings.timezone)
        baskets: list[Basket] = []
        try:
            if self.transform is None:
                messages = [self._checked(inner)]
            else:
                text = text if text and inner is value else _as_json(inner)
                messages = list(map(self._checked_output, self.transform.apply(text, _as_json(attributes))))
                self.drops.count(inner, dropped=not messages)
            baskets = [self._builder.basket(message, record_time) for message in messages]
            for message in messages:
                if message.subtotal is not None:
                    self.subtotals.compare(message)
        except BadMessageError as error:
            raise BadMessageError(error.reason, f"{error}{self._remedy(inner, error)}") from None
        finally:
            if self._to_watch:
                self._watch(baskets, inner)
        return baskets

    def warn_of_idle_paths(self) -> None:
        """Sum up, once, the signs that the settings do not fit the feed: paths, subtotals and drops."""
        self.warn_of_paths()
        for guard in (self.subtotals, self.drops):
            if sentence := guard.summary():
                self._hints.once(type(guard).__name__, sentence)

    def idle_exclusions(self) -> list[str]:
        """Sentences on the exclusions that no message so far has met."""
        notes = self._catalogue.idle_exclusions(self.netting.exclusions_met)
        return [f"{note} A name or category must be on the lines, or in --prices." for note in notes]

    def warn_of_paths(self) -> None:
        """Log, once, each --field path that has matched nothing so far."""
        for sentence in self._field_map.unmatched() if self._field_map else ():
            self._hints.once(sentence, sentence)

    def _read_odd(self, data: bytes, record_time: int) -> list[Basket] | None:
        try:
            return self.read_value(envelopes.parse(envelopes.json_text(data)), record_time)
        except BadMessageError:
            # What cannot be parsed in an optional field, such as a name in Latin-1, does not spoil the rest.
            for decoder in self._lenient_decoders:
                with contextlib.suppress(*_UNREADABLE):
                    return [self._builder.basket(decoder.decode(data), record_time)]
            raise

    @cached_property
    def _lenient_decoders(self) -> list[msgspec.json.Decoder[Any]]:
        types = (message_type(self._settings, each) for each in (LINE_EXTRAS, LINE_EXTRAS + MESSAGE_EXTRAS))
        return [msgspec.json.Decoder(each, strict=False) for each in types]

    def _unwrap(self, value: Any) -> tuple[object, dict[str, Any] | None]:
        if self._is_standard and type(value) is dict and "items" in value and "payload" not in value:
            return value, None
        value = envelopes.without_connect_envelope(value)
        # Field paths that start at the event, as data.lines[].sku does, get it whole.
        if envelopes.is_cloud_event(value) and not (self._field_map and self._field_map.finds_lines(value)):
            return envelopes.open_cloud_event(value)
        return value, None

    def _checked_output(self, output: str) -> Any:
        if self._field_map is None:
            with contextlib.suppress(*_UNREADABLE):
                return self._decode_standard(output)
        try:
            return self._checked(envelopes.parse(output.encode()))
        except BadMessageError as error:
            raise BadMessageError(
                error.reason, f"the transform gave {quoted(output, 200)}: {error}"
            ) from None

    def _checked(self, value: object) -> Any:
        if not isinstance(value, Mapping):
            raise BadMessageError("invalid", f"expected an object with `items`, got {quoted(value)}")
        if self._field_map:
            value = self._field_map.reshape(dict(value))
        if value.get("cancelled") is True:
            value = {**value, "items": _line_ids(value["items"]) if self._settings.assemble else []}
        try:
            return msgspec.convert(value, self._type, strict=False)
        except _UNREADABLE as error:
            raise envelopes.refusal(str(error)) from None

    def _remedy(self, value: object, error: BadMessageError) -> str:
        advice = remedy(value, self._settings.transform, assembling=bool(self._settings.assemble))
        if not advice and self.transform is None and "missing required field" in str(error):
            return "; --field and --transform read messages of another shape"
        return advice

    def _watch(self, baskets: list[Basket], value: object = None) -> None:
        """A feed that the settings do not fit shows it early, so only the first messages pay for this."""
        self._to_watch -= 1
        for basket in baskets:
            self._hints.watch(basket)
        if baskets and self.transform is None and self._field_map and (preset := preset_for(value)):
            self._hints.once(
                "preset",
                f"The messages look like those for --transform {preset}, "
                "which also allows for their units, discounts and cancellations.",
            )
        if self._to_watch == _MESSAGES_WATCHED - _MESSAGES_BEFORE_DOUBT:
            self.warn_of_paths()
        elif not self._to_watch:
            self._hints.stop_watching()


def _as_json(value: object) -> bytes:
    try:
        return _ENCODER.encode(value)
    except (TypeError, *_UNREADABLE) as error:
        raise BadMessageError("invalid", f"the message cannot be given to jq as JSON: {error}") from None


def _line_ids(lines: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Make a cancellation's lines pass as standard ones. Only their ids count."""
    return [{"item": "-", "quantity": 0, "amount": 0, **line} for line in lines if line["line"] is not None]
