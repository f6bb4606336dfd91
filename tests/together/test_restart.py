"""The candidates for alerts where their budget runs out."""

import random
from dataclasses import replace

from fuimd.model import membership
from fuimd.settings.sources import make_settings
from fuimd.together.finder import Finder
from fuimd.window.fuzzify import Shapes
from fuimd.window.sliding import Window
from tests.samples import basket
from tests.window.test_sliding import add


def test_they_are_all_that_were_judged_whatever_the_items_ids():
    chance, settings = random.Random(0), make_settings(threads=1)
    finder = replace(Finder.of(settings, {}, streaming=True), alert_threshold=settings.alert_min_utility)
    sales = [basket(*(f"p{n}" for n in chance.sample(range(300), 1 + row % 14))) for row in range(3000)]
    sales += [basket(f"a{pair}", f"b{pair}", amount=9) for pair in range(25)] * 30
    sales += [basket(*(f"kit{kit}.{part}" for part in range(12))) for kit in range(12)] * 30
    names, found = sorted({line["item"] for each in sales for line in each["items"]}), []
    for _ in range(2):
        window = Window(Shapes(membership.PAPER))
        chance.shuffle(names)
        add(window, [basket(*names), *sales], list(range(len(sales) + 1)))
        window.slide(1, 1, 10**9)
        found.append(finder.find(window.snapshot()).for_alerts)
    assert found[0] == found[1]
    assert 5000 < len(found[0]) < 12 * 1573  # Each kit has that many bundles of 2 to 5 parts.
