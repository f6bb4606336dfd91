"""An item's partners, the likeliest pairs and what is bought together, with their text ready for a reader."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from fuimd.display.sentences import evidence, goods, money, multiple, percent, together_order, units
from fuimd.model.records import bundle_record
from fuimd.model.result import Bundle, Goods, Partner
from fuimd.model.text import counted

MOST_SHOWN = 10
_UNSURE_BESIDE_SURE = 5
_BUNDLES_DRAWN = 60
_GROUP_SIZE = 7
_GROUPS = 12


class Row(NamedTuple):
    """One partner's cells. `item` is not shown: it is the id that a click on the row asks about."""

    name: str
    baskets: str
    attach_rate: str
    lift: str
    amount: str
    item: str


class PartnersView(NamedTuple):
    title: str
    lead: str
    sure: list[Row]
    unsure: list[Row]


class TableWords(NamedTuple):
    """What stands around any table of partners: column titles, a heading for unsure rows, and a legend."""

    titles: list[str]
    unsure: str
    legend: str


def table_words(*, in_units: bool = False) -> TableWords:
    title, worth = ("Units", "the units that both sell") if in_units else ("Earn", "what both earn")
    legend = (
        "Each row has the baskets that hold both, their share of those with the item named first, "
        f"how many times as often as by chance that is, and {worth} there."
    )
    return TableWords(["Goods", "Baskets", "Share", "× chance", title], "Could be chance", legend)


def partners_view(
    asked: Goods, partners: Sequence[Partner], baskets: int, *, in_units: bool = False
) -> PartnersView:
    """`partners` are best first, and `baskets` counts all that were searched."""
    sure, unsure = ([each for each in partners if each.sure is wanted] for wanted in (True, False))
    # Goods that meet less often than by chance are shown only for want of any others.
    unsure = [each for each in unsure if each.lift >= 1 or partners[0].lift < 1]
    lead = f"{asked.name} is in {asked.baskets:,} of {counted(baskets, 'basket')}."
    if not sure:
        lead += (
            " Nothing is sure to go with it." if unsure else " No other item shares enough baskets with it."
        )
    if len(partners) > 1:
        lead += " The order is by baskets beyond chance."
    return PartnersView(
        f"What goes with {asked.name}",
        lead,
        [_row(each.name, each, in_units) for each in sure[:MOST_SHOWN]],
        [_row(each.name, each, in_units) for each in unsure[: _UNSURE_BESIDE_SURE if sure else MOST_SHOWN]],
    )


def pairs_view(pairs: Sequence[tuple[Goods, Partner]], *, in_units: bool = False) -> PartnersView | None:
    sure, unsure = (
        [
            _row(f"{first.name} + {each.name}", each, in_units)._replace(item=first.item)
            for first, each in pairs
            if each.sure is wanted
        ]
        for wanted in (True, False)
    )
    lead = "These pairs come nearest, with the strongest evidence first."
    if sure:
        lead += " The first are no accident, but fall short of the list's limits, such as --min-lift."
    return PartnersView("The likeliest pairs", lead, sure, unsure) if pairs else None


def _row(name: str, partner: Partner, in_units: bool) -> Row:
    amount = (units if in_units else money)(partner.joint_utility)
    share, lift = percent(partner.attach_rate), multiple(partner.lift)
    return Row(name, f"{partner.joint_baskets:,}", share, lift, amount, partner.item)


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
