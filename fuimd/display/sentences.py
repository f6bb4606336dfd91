"""Bundles in words, the same on a terminal, on the page and in a file.

Every figure in a sentence can be counted in the till's export. Fuzzy utility is never called earnings.
"""

from collections.abc import Iterable, Sequence

from fuimd.model.result import Bundle, FuzzyItem, Result
from fuimd.model.text import counted

TOGETHER_TITLE = "Bought together"
ITEMSETS_TITLE = "Highest fuzzy utility, whether by chance or not"


def money(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 0.1 or not value else f"{value:.2g}"


def units(quantity: float) -> str:
    return f"{quantity:,.6f}".rstrip("0").rstrip(".")


def multiple(ratio: float) -> str:
    return f"{ratio:,.1f}" if ratio < 100 else f"{ratio:,.0f}"


def times(ratio: float) -> str:
    return f"{multiple(ratio)} times"


def percent(share: float) -> str:
    """Rounding never turns some into none, or most into all."""
    return "under 1%" if 0 < share <= 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def goods(items: Iterable[FuzzyItem]) -> str:
    return " + ".join(each.name or each.item for each in items)


def source_of(result: Result) -> str:
    baskets = counted(result.baskets, "basket")
    if result.in_units:
        return f"{baskets} with {units(result.total_utility)} units. There are no prices, so utility is units"
    losses = f", before losses of {money(result._losses)}" if result._losses else ""
    return f"{baskets} worth {money(result.total_utility)}{losses}"


def together_order(*, in_units: bool = False) -> str:
    verb = "sell" if in_units else "earn"
    return f"The order is by fuzzy utility: what the goods {verb} in their best range of quantities alone."


def itemsets_legend(regions: Iterable[str] = ("Low",), *, in_units: bool = False) -> str:
    """Say what the figure is, in a table whose items are in these regions."""
    what = "the units that the goods sell" if in_units else "what the goods earn"
    if set(regions) == {"Any"}:
        return f"Fuzzy utility is {what} in the baskets that hold them all."
    return (
        f"Fuzzy utility is {what} together, with each basket counted only as far as it fits the rough "
        "quantity after each name. It is not the till's figure."
    )


def evidence(bundle: Bundle, *, in_units: bool = False) -> str:
    """Tell of the baskets that hold all the items. What was not counted is left unsaid."""
    meeting = f"{counted(bundle.joint_baskets, 'basket')}, {times(bundle.lift)} as often as by chance"
    if not (till := bundle.till):
        return f"Bought together in {meeting}."
    amount, names = till.joint_utility, [each.name or each.item for each in bundle.items]
    worth = f"{'lose' if amount < 0 else 'earn'} {money(abs(amount))}"
    sentence = f"They {f'sell {units(amount)} units' if in_units else worth} together in {meeting}. "
    rates = [
        (percent(bundle.joint_baskets / own), name)
        for own, name in zip(till.item_baskets, names, strict=True)
    ]
    if len(rates) == 2:
        sentence += "That is {} of the baskets with {}, and {} of those with {}.".format(*rates[0], *rates[1])
    else:
        sentence += "That is {} of the baskets with {}.".format(
            *rates[till.item_baskets.index(min(till.item_baskets))]
        )
    # Weighed goods may never be bought twice alike.
    if set(till.usual_quantities) != {1} and till.commonest_baskets > 1:
        purchase = _purchase(till.usual_quantities, names)
        sentence += f" The commonest purchase, in {till.commonest_baskets:,} of them, is {purchase}."
    return sentence


def _purchase(quantities: Sequence[float], names: Sequence[str]) -> str:
    if len(set(quantities)) == 1:
        return f"{units(quantities[0])} of each"
    *first, last = (f"{units(quantity)} × {name}" for quantity, name in zip(quantities, names, strict=True))
    return f"{', '.join(first)} and {last}"
