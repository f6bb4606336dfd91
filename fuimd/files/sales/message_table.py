"""A table from messages, each read as the daemon reads it."""

from collections.abc import Iterable, Iterator

import numpy as np

from fuimd.files.formats.source import is_utf8
from fuimd.files.sales.columns import Wanted
from fuimd.files.sales.netting import time_order
from fuimd.messages.assembly import assembled
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.revisions import standing
from fuimd.model.basket import Basket, BasketTable, TextColumn
from fuimd.model.catalogue import NO_CATEGORY, Catalogue
from fuimd.model.errors import BadMessageError, InputError, SettingsError
from fuimd.model.text import counted
from fuimd.model.units import NO_TIME
from fuimd.settings.schema import Settings

RETRY = "in a repeated message"
REPLACED = "in a basket that was revised or cancelled"
Streams = Iterable[tuple[str, Iterable[tuple[int, bytes]]]]
"""Each file's name, and its messages with their line numbers."""


def message_table(
    name: str, streams: Streams, settings: Settings, catalogue: Catalogue, wanted: Wanted
) -> BasketTable:
    decoder = MessageDecoder(settings, catalogue, amounts_optional=not wanted.need_amounts, live=False)
    filtered = 0

    def decoded() -> Iterator[Basket]:
        nonlocal filtered
        for file, line, message in ((file, *each) for file, messages in streams for each in messages):
            try:
                baskets = decoder.read(message)
            except BadMessageError as error:
                decoder.warn_of_idle_paths()
                hint = "" if is_utf8(message) else "; save the file as UTF-8, or give --encoding"
                raise InputError(f"{file}, line {line}: {error}{hint}") from None
            filtered += baskets == []
            for basket in baskets or ():
                if wanted.need_times and basket.items and basket.time == NO_TIME:
                    raise InputError(
                        f"{file}, line {line}: the basket has no ts; --field ts=PATH names another key"
                    )
                yield basket

    baskets = _that_count(decoded(), decoder, settings, catalogue)
    if wanted.in_time_order:
        order = time_order(np.array([basket.time for basket in baskets], np.int64))
        baskets = [baskets[index] for index in order.tolist()]
    table = _table(baskets, decoder)
    if filtered:
        table.notes.append(f"--transform {settings.transform} dropped {counted(filtered, 'message')}.")
    if all(basket.time == NO_TIME for basket in baskets) and not wanted.need_times:
        table.times = None
    if wanted.with_ids:
        table.ids = TextColumn.of([basket.id for basket in baskets])
        table.stores = TextColumn.of([basket.store for basket in baskets])
    if settings.group_by:
        table.groups = TextColumn.of([basket.group for basket in baskets])
        if baskets and not table.groups.values:
            raise InputError(f"{name}: no message has the field {settings.group_by!r} for --group-by")
    return table


def table_from_dicts(values: Iterable[object], settings: Settings, catalogue: Catalogue) -> BasketTable:
    """Read messages that are Python values already."""
    decoder = MessageDecoder(settings, catalogue, live=False)

    def converted() -> Iterator[Basket]:
        for index, value in enumerate(values):
            try:
                yield from decoder.read_value(value) or ()
            except BadMessageError as error:
                raise InputError(f"baskets[{index}]: {error}") from None

    return _table(_that_count(converted(), decoder, settings, catalogue), decoder)


def _that_count(
    baskets: Iterable[Basket], decoder: MessageDecoder, settings: Settings, catalogue: Catalogue
) -> list[Basket]:
    """Join lines, apply revisions, and drop empty baskets and retries."""
    if settings.assemble:
        baskets, repeated = assembled(baskets, settings.assemble, settings.max_lines, decoder.netting)
        decoder.left_out[RETRY] += repeated
    kept, repeated, replaced = standing(baskets)
    decoder.left_out.update({RETRY: repeated, REPLACED: replaced})
    decoder.warn_of_idle_paths()
    if not kept and decoder.left_out[NO_CATEGORY] and not catalogue.categories:
        raise SettingsError("--level category needs categories on the lines, or in --prices FILE")
    return kept


def _table(baskets: list[Basket], decoder: MessageDecoder) -> BasketTable:
    table = BasketTable.from_baskets(baskets)
    table.names, table.left_out = decoder.words.names, +decoder.left_out
    table.notes = decoder.idle_exclusions()
    return table
