"""Holds an alert's record and sentence against a count of the receipts. It shares no code with fuimd."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cache
from math import inf

import pytest

from tests.recount import assert_says

_MOMENT = r"(?:(?P<clock>\d\d:\d\d) on )?(?P<date>\d+ [A-Z][a-z]+)"
_STRETCH = rf" (?:in the (?:(?P<count>[\d,]+) )?(?P<unit>day|hour)s? since|on) {_MOMENT}"
_PAPER = {"Low": (0, 6), "Middle": (1, 11), "High": (6, inf), "Any": (0, inf)}


class Receipts:
    """`rows` are (basket, time, store, item, quantity, amount), in time order, with exact numbers.

    `window` and `season` are timedeltas, or `window` is a number of baskets. The baseline has its default.
    Amounts are in `unit`.
    """

    def __init__(self, rows, window, season=None, zone=UTC, has_prices=True, unit=1):
        self.window, self.season, self.zone, self.has_prices = window, season, zone, has_prices
        self.unit, baskets = unit, {}
        for basket, time, store, item, quantity, amount in rows:
            line = baskets.setdefault(basket, (time, store, defaultdict(lambda: [0, 0])))[2][item]
            line[0] += quantity
            line[1] += amount
        self.times, self.stores, self.lines = [], [], defaultdict(dict)
        for time, store, lines in baskets.values():
            if bought := {item: line for item, line in lines.items() if line[0] > 0}:
                for item, line in bought.items():
                    self.lines[item][len(self.times)] = line
                self.times.append(time)
                self.stores.append(store)
        self._holders = cache(
            lambda *items: sorted(set.intersection(*(set(self.lines[each]) for each in items)))
        )

    @classmethod
    def of(cls, messages, *arguments, **options):
        rows = (
            (
                each["id"],
                datetime.fromisoformat(each["ts"]),
                each["store"],
                line["item"],
                Fraction(str(line["quantity"])),
                Fraction(str(line["amount"])),
            )
            for each in messages
            for line in each["items"]
        )
        return cls(rows, *arguments, **options)

    def check(self, alert, end):
        """`alert` is a record. `end` is its window's end, or for a count window the baskets so far."""
        items, stores = [each["item"] for each in alert["items"]], self._stores(alert)
        whole, stretch = self._ranges(None, end), alert["stretch"]
        for said, ranges, where in (
            (alert, whole, alert["key"] and {alert["key"]}),
            (
                stretch,
                self._ranges(stretch["start"] and datetime.fromisoformat(stretch["start"]), end),
                stores,
            ),
        ):
            count, usual, earned, usually = self._figures(items, ranges, where)
            assert (said["window_baskets"], said["joint_baskets"]) == (self._trade(ranges[:1], where), count)
            names = "joint_utility", "usual_joint_baskets", "usual_joint_utility"
            assert [said[name] for name in names] == pytest.approx([earned, usual, usually], abs=1e-5)
        assert alert["extra_joint_utility"] == pytest.approx(earned - usually, abs=1e-5)
        price = self._price(items, ranges, whole, stores)
        assert alert["price_ratio"] == (price and pytest.approx(price, abs=6e-4))
        if alert["state"] == "emerging":
            assert alert["rise"] == ("shoppers" if count >= Fraction(7, 4) * usual else "quantity")
        bought = self._holding(items, whole[:1], alert["key"] and {alert["key"]})
        ways = Counter(tuple(self.lines[item][each][0] for item in items) for each in bought)
        assert alert["usual_quantities"] == list(
            map(float, min(ways, key=lambda way: (-ways[way], way), default=()))
        )
        said = self.check_sentence(alert["summary"], alert, end)
        assert said is None or said == ranges

    def check_sentence(self, sentence, alert, end):
        """The stretch is read from the sentence, and returned."""
        items, stores = [each["item"] for each in alert["items"]], self._stores(alert)
        names = [each.get("name", each["item"]) for each in alert["items"]]
        assert "{" not in sentence
        assert all(name in sentence for name in [*names, *alert["stores"][:4]])
        names += [*alert["stores"], *filter(None, [alert["key"]])]
        if missing := re.search(rf"all but missing.* since {_MOMENT}", sentence):
            sentence = sentence.replace(missing[0], "")
            if "alert is closed" in sentence:
                return assert_says(sentence, [], names)
        start, figures = None, [len(alert["stores"]) - 4] * (len(alert["stores"]) > 5)
        if isinstance(self.window, timedelta):
            when = re.search(_STRETCH, sentence)
            start, length = self._moment(when, end), int((when["count"] or "1").replace(",", ""))
            first = start.astimezone(self.zone if when["unit"] != "hour" else UTC)
            assert (
                first + timedelta(**{f"{when['unit'] or 'day'}s": length}) - end.astimezone(UTC)
                == timedelta()
            )
            sentence = sentence.replace(when[0], "")
        ranges = self._ranges(start, end)
        count, usual, earned, usually = self._figures(items, ranges, stores)
        last = [] if start else [self._trade(ranges[:1], stores)]
        if "at a time" in sentence:
            bounds, held, usually_held = self._quantities(sentence, alert, ranges, stores)
            assert held * usual > count * usually_held
            figures += [held, *last, *bounds, *_unless_none(usually_held), count, *_unless_none(usual)]
        else:
            growth = [count / usual] if "as often" in sentence else []
            figures = [*growth, *figures, count, *last, *_unless_none(usual)]
        if "loss" in sentence:
            figures.append(usually - earned)
        if "in those baskets" in sentence:
            price = self._price(items, ranges, self._ranges(None, end), stores)
            if price is not None and abs(round(price, 3) - 1) >= Fraction(1, 10):
                assert f"% {'lower' if price < 1 else 'higher'} than usual" in sentence
                figures.append(abs(round(price, 3) - 1))
            assert f" {'more' if earned >= usually else 'less'} than usual." in sentence
            figures += [earned, abs(earned - usually)]
        assert ("none would be usual" in sentence) == (
            not usual or ("at a time" in sentence and not usually_held)
        )
        assert_says(sentence, figures, names)
        return ranges

    def _quantities(self, sentence, alert, ranges, stores):
        """The bounds that the sentence names, and the baskets within them, now and usually."""
        items, sign = [each["item"] for each in alert["items"]], 1 if "buying more" in sentence else -1
        bounds = {}
        for each in alert["items"]:
            name = re.escape(f" of {each.get('name', each['item'])}") if len(items) > 1 else ""
            if said := re.search(rf"([\d.]+) or {'more' if sign > 0 else 'less'}{name}(,| and )", sentence):
                low, high = _PAPER[each["region"]]
                bounds[each["item"]] = Fraction(said[1])
                assert low < bounds[each["item"]] < high
        assert bounds
        now, before = (
            sum(
                all(sign * self.lines[item][basket][0] >= sign * bound for item, bound in bounds.items())
                for basket in self._holding(items, some, stores)
            )
            for some in (ranges[:1], ranges[1:])
        )
        return bounds.values(), now, before * self._scale(ranges, stores)

    def _stores(self, alert):
        return set(alert["stores"] or filter(None, [alert["key"]]))

    def _moment(self, said, end):
        local = end.astimezone(self.zone)
        text = f"{said['clock'] or '00:00'} {said['date']}"
        times = (
            datetime.strptime(f"{text} {year}", "%H:%M %d %B %Y") for year in (local.year, local.year - 1)
        )
        return next(each for each in (one.replace(tzinfo=self.zone) for one in times) if each < local)

    def _ranges(self, start, end):
        """Of baskets' numbers: the stretch's, and then those that it is compared with."""
        if isinstance(self.window, int):
            return [range(end - self.window, end), range(end - 5 * self.window, end - self.window)]
        first = end - self.window
        spans = [(start := start or first, end), (first - 4 * self.window, first)]
        if self.season or start - first:
            shifts = [(self.season or self.window) * weeks for weeks in (1, 2, 3, 4)]
            spans[1:] = [[each.astimezone(self.zone) - shift for each in (start, end)] for shift in shifts]
        return [range(*(bisect_left(self.times, each.astimezone(UTC)) for each in span)) for span in spans]

    def _trade(self, ranges, stores):
        if not stores:
            return sum(map(len, ranges))
        return sum(self.stores[basket] in stores for each in ranges for basket in each)

    def _scale(self, ranges, stores):
        return Fraction(self._trade(ranges[:1], stores), max(self._trade(ranges[1:], stores), 1))

    def _holding(self, items, ranges, stores):
        every = self._holders(*items)
        inside = (every[bisect_left(every, each.start) : bisect_left(every, each.stop)] for each in ranges)
        return [basket for some in inside for basket in some if not stores or self.stores[basket] in stores]

    def _sum(self, items, baskets, column):
        total = sum(self.lines[item][basket][column] for item in items for basket in baskets)
        return total * self.unit if column else total

    def _figures(self, items, ranges, stores):
        """The baskets that hold the items, how many usually would, and the same for their money."""
        now, before = self._holding(items, ranges[:1], stores), self._holding(items, ranges[1:], stores)
        scale = self._scale(ranges, stores)
        return len(now), len(before) * scale, self._sum(items, now, 1), self._sum(items, before, 1) * scale

    def _price(self, items, ranges, whole, stores):
        now, usual = self._holding(items, ranges[:1], stores), 0
        for item in items:
            before = self._holding([item], whole[1:], stores)
            if not (now and self.has_prices and self._sum([item], before, 1) > 0):
                return None
            usual += (
                self._sum([item], now, 0)
                * Fraction(self._sum([item], before, 1))
                / self._sum([item], before, 0)
            )
        return self._sum(items, now, 1) / usual


def _unless_none(usual):
    return [usual] if usual else []
