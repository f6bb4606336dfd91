"""Jobs that release 0.2.0 ran up to message CUT in its own rig. What it stored is in stored_by_0.2.0.json.gz.

They have what its recorded cluster lacks: revisions, assembled baskets, and no window log. Never edit them.
"""

import random

from tests.samples import shop

CUT = 330
_MINING = {"min_utility": "3%", "together": 0, "max_length": 2}
_BY_TIME = _MINING | {"window": "2h", "every": "30m", "baseline": "2h"}
_BY_COUNT = _MINING | {"window": 40, "every": 15, "baseline": 40}


def _revised():
    chance, timed = random.Random(0), []
    for number, each in enumerate(shop(400, stores=2)):
        timed.append((number, each | {"revision": chance.choice([None, 1])}))
        changes = [{"revision": 2, "items": each["items"][:1]}, {"cancelled": True}, {"revision": 1}]
        for change in chance.sample(changes, chance.choice([0, 0, 0, 1, 2])):
            timed.append((number + chance.randint(1, 30), each | change))
    timed.append((150, shop(1, stores=2)[0] | {"id": "late"}))
    return [each for _, each in sorted(timed, key=lambda each: each[0])]


def _lines():
    sales = shop(260, stores=2)
    return [each | {"items": [line], "line": n} for each in sales for n, line in enumerate(each["items"])]


CASES = {
    "revisions": (_BY_TIME, _revised(), True),
    "revisions in count windows by store": (_BY_COUNT | {"group_by": "store"}, _revised(), True),
    "revisions with no log": (_BY_TIME, _revised(), False),
    "a count window with no log": (_BY_COUNT, _revised(), False),
    "lines": (_BY_TIME | {"assemble": "30s", "window": "1h", "baseline": "1h"}, _lines(), True),
    "lines with no log": (_BY_TIME | {"assemble": "30s", "window": "1h", "baseline": "1h"}, _lines(), False),
}
