"""The Python API. Options are the command line's settings, as keyword arguments.

Python keeps the words `with` and `from` for itself, so those options are `with_` and `from_`.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from fuimd.catalogue.joining import read_sales
from fuimd.catalogue.loading import load_catalogue
from fuimd.catalogue.period_cut import within
from fuimd.display.notebook import Bundles, Outputs, Partners
from fuimd.engine.factory import EngineFactory
from fuimd.engine.inline import InlineEngine
from fuimd.engine.one_search import OneSearch, cluster_for, read_where_best
from fuimd.files import sales_in
from fuimd.files.report import report
from fuimd.messages.message import OUTCOMES, RARE_OUTCOMES, Message
from fuimd.model.alert import Alert, alert_record
from fuimd.model.errors import SettingsError
from fuimd.model.period import ALL_TIME
from fuimd.model.records import bundle_record, itemset_record, result_header
from fuimd.model.result import Result, Round
from fuimd.settings.schema import FILES, OUTPUT, SPECS, Settings
from fuimd.settings.sources import make_settings

Found = TypeVar("Found", bound=Result)


def mine(baskets: str | os.PathLike[str] | Iterable[Mapping[str, Any]] | Any, **options: Any) -> Result:
    """Search baskets once, as `fuimd mine` does.

    `baskets` is the path of a file or folder, or a list of paths; a DataFrame, with a row per line or
    one-hot; lists of items; or dicts shaped like input messages.

    >>> lines = [{"item": "tea", "quantity": 1, "amount": 3}, {"item": "jam", "quantity": 6, "amount": 12}]
    >>> [(str(each), each.utility) for each in mine([{"items": lines}], min_utility=10).itemsets]
    [('{jam.Middle, tea.Low}', 15.0), ('{jam.Middle}', 12.0)]
    """
    settings = _settings_for("mine", options)
    sales, cluster = sales_in(baskets, settings), cluster_for(settings)
    period = settings.period()
    catalogue, table = read_sales(
        read_where_best(sales, settings, cluster), settings, need_times=bool(period)
    )
    report(table, settings.timezone)
    table = within(table, period, settings.timezone, sales.name)
    return _for_notebooks(OneSearch(settings, catalogue, table, cluster).run())


def _for_notebooks(result: Found) -> Found:
    together = Bundles(result.together)
    together.in_units = result.in_units
    return replace(result, together=together, partners=Partners(result.partners))


def _settings_for(command: str, options: Mapping[str, object]) -> Settings:
    """An option that would have no effect is refused, as on the command line."""
    options = {name.removesuffix("_"): value for name, value in options.items()}
    settings = make_settings(**options)
    for name in options:
        section = SPECS[name].section
        if command not in section.commands or section is OUTPUT or (section is FILES and command != "mine"):
            raise SettingsError(f"{name} is not an option of {'mine' if command == 'mine' else 'Engine'}")
    return settings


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
        settings = _settings_for("replay", options)
        self._factory = EngineFactory(settings, load_catalogue(settings))
        self._period = period = settings.period() or ALL_TIME
        timed = self._factory.rules.window.timed
        self._engine = InlineEngine(
            self._factory, wanted=lambda due: period.is_reached_by(due.window.end, timed=timed)
        )
        self._pushed = 0

    @property
    def outcomes(self) -> dict[str, int]:
        """How many baskets were accepted, duplicate, empty, late and rejected.

        The keys revised, cancelled and filtered appear once they have a count.
        """
        counts = self._engine.pipeline.outcomes
        return {each: counts[each] for each in OUTCOMES if counts[each] or each not in RARE_OUTCOMES}

    def push(self, basket: Mapping[str, Any]) -> list[Round | Alert]:
        """Add a basket, shaped like an input message, and return what falls due.

        A malformed basket raises InputError and changes nothing. One that the window refuses,
        such as a late one, is logged and counted in `outcomes`.
        """
        baskets = self._factory.decoder.read_value(basket)
        baskets = baskets and [each for each in baskets if each.time < self._period.end]
        messages = [Message(0, self._pushed, each, part=part) for part, each in enumerate(baskets or ())]
        messages = messages or [Message(0, self._pushed, None, filtered=baskets is not None)]
        self._pushed += 1
        return _outputs(output for message in messages for output in self._engine.push(message))

    def finish(self) -> list[Round | Alert]:
        """Say that the stream has ended, and return the rounds that were waiting for time to pass."""
        return _outputs(self._engine.finish())


def _outputs(outputs: Iterable[Round | Alert]) -> Outputs:
    return Outputs(_for_notebooks(each) if isinstance(each, Round) else each for each in outputs)


def to_record(output: Result | Alert) -> dict[str, Any]:
    """A result, round or alert as the JSON record that the commands give."""
    if isinstance(output, Alert):
        return alert_record(output)
    return result_header(output) | {
        "part": 1,
        "parts": 1,
        "together": list(map(bundle_record, output.together)),
        "itemsets": list(map(itemset_record, output.itemsets)),
    }
