"""What is bought together, as the data that the live page and the HTML report draw."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from fuimd.display.sentences import evidence, goods, money, together_order, units
from fuimd.model.records import bundle_record
from fuimd.model.result import Bundle

_BUNDLES_DRAWN = 60
_GROUP_SIZE = 7
_GROUPS = 12


def together_view(
    listed: Sequence[Bundle], runners_up: Sequence[Bundle], *, in_units: bool = False
) -> dict[str, Any]:
    ranked = sorted([*listed, *runners_up], key=lambda each: -each.utility)
    return {
        "together": [_entry(each, in_units) for each in listed],
        "runners_up": [_entry(each, in_units) for each in runners_up],
        "groups": [_drawn(each, in_units) for each in _groups(ranked[:_BUNDLES_DRAWN])],
        "order": together_order(in_units=in_units),
    }


def _entry(bundle: Bundle, in_units: bool) -> dict[str, Any]:
    record = bundle_record(bundle)
    for item in record["items"]:
        item["label"] = f"{item['region']} ({item['quantity']})" if "quantity" in item else None
    if bundle.till:
        record["worth"] = (units if in_units else money)(bundle.till.joint_utility)
    return record | {"sentence": evidence(bundle, in_units=in_units)}


def _groups(ranked: Sequence[Bundle]) -> list[list[Bundle]]:
    """Goods that are linked by bundles. The richest links come first, until a group is too large to read."""
    group_of: dict[str, frozenset[str]] = {}
    for bundle in ranked:
        joined = frozenset().union(*(group_of.get(each.item, {each.item}) for each in bundle.items))
        if len(joined) <= _GROUP_SIZE:
            group_of |= dict.fromkeys(joined, joined)
    inside: dict[frozenset[str], list[Bundle]] = {}
    for bundle in ranked:
        group = group_of.get(bundle.items[0].item, frozenset())
        if all(each.item in group for each in bundle.items):
            inside.setdefault(group, []).append(bundle)
    return list(inside.values())[:_GROUPS]


def _drawn(bundles: list[Bundle], in_units: bool) -> dict[str, Any]:
    names = {item.item: item.name or item.item for bundle in bundles for item in bundle.items}
    places = {item: place for place, item in enumerate(names)}
    links: dict[tuple[int, ...], Bundle] = {}
    for bundle in sorted(bundles, key=lambda each: len(each.items)):  # A pair's own figures come first.
        for ends in combinations(sorted(places[each.item] for each in bundle.items), 2):
            links.setdefault(ends, bundle)
    return {
        "items": [{"item": item, "name": name} for item, name in names.items()],
        "links": [
            {"ends": ends, "lift": each.lift, "utility": each.utility, "joint_utility": each.joint_utility}
            | {"sentence": f"{goods(each.items)}: {evidence(each, in_units=in_units)}"}
            for ends, each in links.items()
        ],
    }
