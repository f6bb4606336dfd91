"""The oracle: the definitions, in exact fractions, by brute force. It shares no code with fuimd."""

from collections import defaultdict
from fractions import Fraction
from itertools import combinations, product


def exact(number):
    return Fraction(str(number))


def degrees(quantity, membership):
    if membership == "crisp":
        return {"Any": Fraction(1)}
    a, b, c = map(exact, ("1,6,11" if membership == "paper" else membership).split(","))
    rising, falling = (quantity - a) / (b - a), (c - quantity) / (c - b)
    regions = {"Low": 1 - rising, "Middle": min(rising, falling), "High": 1 - falling}
    return {name: min(degree, Fraction(1)) for name, degree in regions.items() if degree > 0}


def netted(basket):
    sums = defaultdict(lambda: [0, 0])
    for line in basket["items"]:
        quantity = exact(line["quantity"])
        sums[line["item"]][0] += quantity
        sums[line["item"]][1] += (
            exact(line["amount"]) if "amount" in line else quantity * exact(line["unit_price"])
        )
    return {item: pair for item, pair in sums.items() if pair[0] > 0}


def total_utility(baskets):
    return sum(max(amount, 0) for basket in baskets for _, amount in netted(basket).values())


def all_itemsets(baskets, membership="paper", max_length=None):
    """Return {((item, region), ...): [utility, baskets]} for every itemset that occurs."""
    found = defaultdict(lambda: [0, 0])
    for lines in map(netted, baskets):
        regions = {item: degrees(quantity, membership) for item, (quantity, _) in lines.items()}
        for length in range(1, (max_length or len(lines)) + 1):
            for items in combinations(sorted(lines), length):
                amount = sum(lines[item][1] for item in items)
                for choice in product(*(regions[item].items() for item in items)):
                    entry = found[tuple(zip(items, (name for name, _ in choice), strict=True))]
                    entry[0] += min(degree for _, degree in choice) * amount
                    entry[1] += 1
    return found


def mine(
    baskets, min_utility=0, membership="paper", min_baskets=1, min_length=1, max_length=None, top_k=None
):
    """Return (items, utility, baskets) in the published order, with utilities to a millionth."""
    threshold = exact(str(min_utility).rstrip("%"))
    if str(min_utility).endswith("%"):
        threshold *= Fraction(total_utility(baskets)) / 100
    rows = [
        (items, float(round(utility, 6)), count)
        for items, (utility, count) in all_itemsets(baskets, membership, max_length).items()
        if utility >= threshold and count >= min_baskets and len(items) >= min_length
    ]
    return sorted(rows, key=lambda row: (-row[1], row[0]))[:top_k]
