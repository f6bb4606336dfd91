"""The grocery year as an endless stream, and a pipeline to put it through."""

import itertools
from collections.abc import Iterator
from typing import Any

from fuimd.demo.grocery import grocery_table
from fuimd.engine.batch import Row
from fuimd.engine.factory import EngineFactory
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.stages.triggers import Due
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.units import DAY
from fuimd.settings.sources import make_settings


def years() -> Iterator[Basket]:
    baskets = list(grocery_table())
    for year in itertools.count():
        for each in baskets:
            yield Basket(
                each.items, each.quantities, each.amounts, each.id, each.time + year * 366 * DAY, each.store
            )


def factory_of(**options: Any) -> EngineFactory:
    return EngineFactory(make_settings(**options), Catalogue())


def take_in(pipeline: Pipeline, baskets: Iterator[Basket], count: int) -> list[Due]:
    """Return the last step's rounds, unmined."""
    last: list[Due] = []
    for basket in itertools.islice(baskets, count):
        may_be_due = pipeline.offer(Row.of(basket))
        while may_be_due and (dues := pipeline.due(None)):
            last = dues
    return last
