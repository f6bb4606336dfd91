"""The Python API. Options are the command line's settings, as keyword arguments."""

from collections.abc import Iterable, Mapping
from typing import Any

from fuimd.engine.inline import InlineEngine
from fuimd.engine.setup import Setup
from fuimd.engine.values import OUTCOMES, Message
from fuimd.ingest.catalogue_file import load_catalogue
from fuimd.ingest.complaints import Complaints
from fuimd.ingest.membership_file import load_membership
from fuimd.ingest.messages import MessageDecoder
from fuimd.miner.search import Miner
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError, InputError
from fuimd.model.records import alert_record, itemset_record, result_header
from fuimd.model.result import Alert, Result, Round
from fuimd.settings.schema import Settings
from fuimd.settings.sources import make_settings
from fuimd.window.sliding import snapshot_of


def mine(baskets: Iterable[Mapping[str, Any]] | Any, **options: Any) -> Result:
    """Search baskets once, as `fuimd mine` does.

    `baskets` are dicts shaped like input messages, or a DataFrame with a row per line.

    >>> lines = [{"item": "tea", "quantity": 1, "amount": 3}, {"item": "jam", "quantity": 6, "amount": 12}]
    >>> [(str(each), each.utility) for each in mine([{"items": lines}], min_utility=10).itemsets]
    [('{jam.Middle, tea.Low}', 15.0), ('{jam.Middle}', 12.0)]
    """
    settings = make_settings(**options)
    catalogue = load_catalogue(settings)
    membership = load_membership(settings.membership, catalogue)
    if hasattr(baskets, "columns"):
        from fuimd.ingest.files import table_from_frame

        table = table_from_frame(baskets, settings, catalogue)
    else:
        table = _table_of(baskets, settings, catalogue)
    miner = Miner.of(settings, catalogue.names_shown(table.names), streaming=False)
    return miner.mine(snapshot_of(table, membership))


def _table_of(values: Iterable[object], settings: Settings, catalogue: Catalogue) -> BasketTable:
    decoder = MessageDecoder(settings, catalogue)
    baskets, seen = [], set()
    for index, value in enumerate(values):
        try:
            basket = decoder.convert(value)
        except BadMessageError as error:
            raise InputError(f"baskets[{index}]: {error}") from None
        identity = basket.identity()
        if basket.items and not (identity and identity in seen):
            seen.add(identity)
            baskets.append(basket)
    return BasketTable.from_baskets(baskets)


class Engine:
    """The daemon's engine, as `fuimd replay` runs it: push baskets in, and get rounds and alerts back.

    >>> engine = Engine(window=2, every=2, min_utility=1, min_baskets=1)
    >>> basket = {"items": [{"item": "tea", "quantity": 1, "amount": 3}]}
    >>> engine.push(basket)
    []
    >>> [(each.round, each.itemsets[0].utility) for each in engine.push(basket)]
    [(1, 6.0)]
    """

    def __init__(self, **options: Any) -> None:
        settings = make_settings(**options)
        self._setup = Setup(settings, load_catalogue(settings))
        self._engine = InlineEngine(self._setup)
        self._complaints = Complaints()
        self._pushed = 0

    @property
    def outcomes(self) -> dict[str, int]:
        """How many baskets were accepted, duplicate, empty, late and rejected."""
        return {outcome: self._engine.intake.outcomes[outcome] for outcome in OUTCOMES}

    def push(self, basket: Mapping[str, Any]) -> list[Round | Alert]:
        """Add a basket, shaped like an input message, and return what falls due.

        A malformed basket raises InputError and changes nothing. One that the window refuses,
        such as a late one, is logged and counted in `outcomes`.
        """
        message = Message(0, self._pushed, self._setup.decoder.convert(basket))
        self._pushed += 1
        return self._collect(self._engine.push(message))

    def finish(self) -> list[Round | Alert]:
        """Say that the stream has ended, and return the rounds that were waiting for time to pass."""
        return self._collect(self._engine.finish())

    def _collect(self, outputs: Iterable[Round | Alert]) -> list[Round | Alert]:
        collected = list(outputs)
        for message in self._engine.take_refused():
            assert message.problem is not None
            self._complaints.note(f"basket {message.offset}", message.problem)
        return collected


def to_record(output: Result | Alert) -> dict[str, Any]:
    """A result, round or alert as the JSON record that the commands give."""
    if isinstance(output, Alert):
        return alert_record(output)
    return result_header(output) | {
        "part": 1,
        "parts": 1,
        "itemsets": list(map(itemset_record, output.itemsets)),
    }
