"""An item's partners, and the likeliest pairs, as a table whose cells are ready for a reader."""

from collections.abc import Sequence
from typing import NamedTuple

from fuimd.display.sentences import money, multiple, percent, units
from fuimd.model.result import Goods, Partner
from fuimd.model.text import counted

MOST_SHOWN = 10
_UNSURE_BESIDE_SURE = 5
UNSURE_TITLE = "Could be chance"


class Row(NamedTuple):
    """`item` is the id that a click on the row asks about."""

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


def column_titles(*, in_units: bool = False) -> list[str]:
    return ["Goods", "Baskets", "Share", "× chance", "Units" if in_units else "Earn"]


def partners_legend(*, in_units: bool = False) -> str:
    worth = "the units that both sell" if in_units else "what both earn"
    return (
        "Each row has the baskets that hold both, their share of those with the item named first, "
        f"how many times as often as by chance that is, and {worth} there."
    )


def table_words(*, in_units: bool = False) -> dict[str, object]:
    """Return what a page needs beside any view to draw it."""
    return {
        "titles": column_titles(in_units=in_units),
        "unsure": UNSURE_TITLE,
        "legend": partners_legend(in_units=in_units),
    }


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
    return Row(
        name,
        f"{partner.joint_baskets:,}",
        percent(partner.attach_rate),
        multiple(partner.lift),
        amount,
        partner.item,
    )
