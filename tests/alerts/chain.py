"""A small invented chain, open from 08:00 to 20:00, in which planted things happen."""

import random

import fuimd
from fuimd.model.units import DAY, HOUR, iso_time
from tests.samples import START

STORES = ("north", "south", "east", "west", "quay", "mill")
EVERYDAY = {"bread": 0.4, "milk": 0.3, "tea": 0.12, "jam": 0.1, "eggs": 0.1, "rolls": 0.04}
EVERYDAY |= dict.fromkeys(["apples", "butter", "cheese", "dates", "figs", "ham"], 0.06)
BY_THE_HOUR = {"window": "1d", "every": "1h", "season": "1d", "drops": "on", "threads": 1}
"""A season of one day needs only five days of sales for a whole baseline."""


def at(day, hour=0):
    return START + day * DAY + hour * HOUR


def sales(days, *events, per_hour=120, seed=0):
    """Each event may change a basket's {item: (quantity, unit price)}. It is left out if nothing remains."""
    chance = random.Random(seed)
    for number in range(days * 12 * per_hour):
        day, turn = divmod(number, 12 * per_hour)
        time, store = at(day, 8) + turn * HOUR // per_hour, chance.choice(STORES)
        items = [item for item, share in EVERYDAY.items() if chance.random() < share] or ["bread"]
        lines = {item: (chance.choice([1, 1, 1, 1, 1, 2]), len(item) / 2) for item in items}
        for event in events:
            event(lines, time, store, chance)
        if lines:
            yield {
                "id": str(number),
                "ts": iso_time(time),
                "store": store,
                "items": [
                    {"item": item, "quantity": n, "amount": round(n * price, 2)}
                    for item, (n, price) in lines.items()
                ],
            }


def during(start, end, change, stores=STORES, hours=range(24)):
    def event(lines, time, store, chance):
        if start <= time < end and store in stores and time // HOUR % 24 in hours:
            change(lines, chance)

    return event


def adds(share, *items, price=1.0):
    """More baskets hold the items, all at this part of their usual price."""

    def change(lines, chance):
        lines |= (
            {item: (1, len(item) / 2) for item in items if item not in lines}
            if chance.random() < share
            else {}
        )
        lines |= {item: (lines[item][0], len(item) / 2 * price) for item in items if item in lines}

    return change


def takes(item, quantities):
    def change(lines, chance):
        if item in lines:
            lines[item] = chance.choice(quantities), lines[item][1]

    return change


def lacks(*items):
    return lambda lines, chance: [lines.pop(item, None) for item in items]


def shut(lines, chance):
    lines.clear()


def alerts_on(stream, **options):
    engine = fuimd.Engine(**BY_THE_HOUR | options)
    outputs = [each for one in stream for each in engine.push(one)] + engine.finish()
    return [each for each in outputs if isinstance(each, fuimd.Alert)]


def told(alerts):
    return [(each.state, " + ".join(item.item for item in each.items), *each.stores) for each in alerts]


EVENTFUL = (
    during(at(5, 10), at(6, 10), adds(0.15, "figs", "ham")),
    during(at(5, 13), at(6), adds(0.5, "kites", "string"), stores=("north", "quay")),
    during(at(6, 9), at(7), adds(0.25, "rolls", price=0.6)),
    during(at(6, 12), at(7), takes("milk", [2, 3, 4.5])),
    during(at(0), at(6, 14), takes("eggs", [12, 12, 12, 12, 12, 12, 1])),
    during(at(6, 15), at(7, 11), lacks("tea")),
    during(at(7, 9), at(7, 16), lacks("bread"), stores=("east",)),
)
"""One event of each kind. Nine days of sales hold their ends too."""

DROP_AND_PRICE_CUT = (
    during(at(5, 9), at(6), adds(0.25, "rolls", price=0.6)),
    during(at(5, 9), at(5, 16), lacks("tea")),
)
"""Both are open by 14:00 on the sixth day, and tea is back before that day ends."""
