"""Baskets for tests, and ways to compare results."""

import json
import os
import random
import shutil
import time

import pytest

from fuimd.model.units import iso_time

START = 1_735_689_600_000  # 2025-01-01T00:00:00Z

_PAPER_PRICES = {"A": 2, "B": 6, "C": 3, "D": 8, "E": 10}
_PAPER_QUANTITIES = [
    (0, 2, 5, 2, 0), (4, 6, 0, 0, 0), (0, 3, 6, 0, 4), (2, 2, 7, 0, 0), (2, 0, 8, 0, 0),
    (6, 5, 0, 4, 0), (4, 4, 0, 7, 3), (0, 2, 3, 0, 0), (0, 0, 0, 3, 3), (0, 0, 0, 2, 0),
]  # fmt: skip
# The worked example of Wan, Gan, Guo, Chen and Yun, "FUIM: Fuzzy Utility Itemset Mining".
PAPER = [
    {
        "id": f"T{number}",
        "items": [
            {"item": item, "quantity": quantity, "unit_price": price}
            for (item, price), quantity in zip(_PAPER_PRICES.items(), row, strict=True)
            if quantity
        ],
    }
    for number, row in enumerate(_PAPER_QUANTITIES, 1)
]


def basket(*items, amount=1, quantity=1, **fields):
    return {**fields, "items": [{"item": item, "quantity": quantity, "amount": amount} for item in items]}


def shop(count, seed=0, *, step=60_000, stores=0, products=12, start=START):
    """Random baskets, one every `step` milliseconds."""
    chance = random.Random(seed)
    return [
        {
            "id": f"r{number}",
            "ts": iso_time(start + number * step),
            **({"store": f"s{chance.randrange(stores)}"} if stores else {}),
            "items": [
                {
                    "item": f"p{item}",
                    "quantity": chance.choice([1, 1, 2, 3, 8]),
                    "unit_price": (item * 37 % 50 + 9) / 10,
                }
                for item in chance.sample(range(products), chance.randint(1, 4))
            ],
        }
        for number in range(count)
    ]


def rows(result):
    """A Result, or its record, in the oracle's form."""
    if isinstance(result, dict):
        return [
            (
                tuple((item["item"], item["region"]) for item in each["items"]),
                each["utility"],
                each["baskets"],
            )
            for each in result["itemsets"]
        ]
    return [(tuple(item[:2] for item in each.items), each.utility, each.baskets) for each in result.itemsets]


def write_lines(path, messages):
    path.write_bytes(b"".join(encoded(message) + b"\n" for message in messages))
    return str(path)


def encoded(message):
    return message if message is None or isinstance(message, bytes) else json.dumps(message).encode()


def first_few_quick(cases, count):
    """Parameters, of which the quick tier takes only so many."""
    return [pytest.param(each, marks=[pytest.mark.slow] * (n >= count)) for n, each in enumerate(cases)]


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(*names):
    """The path of the first of these programs that is installed."""
    return next(filter(None, map(shutil.which, names)), None) or unavailable(f"{names[0]} is not installed")


def spin(cancelled):
    """A task for a Dask worker, which can import this module."""
    while not cancelled():
        time.sleep(0.05)
