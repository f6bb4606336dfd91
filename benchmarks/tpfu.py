"""TPFU, the two-phase level-wise miner that the paper compares with, in plain Python."""

from collections import defaultdict
from itertools import combinations, groupby

from benchmarks.joins import paper_degrees
from fuimd.model.basket import BasketTable

FuzzyItem = tuple[int, int]


def mine(table: BasketTable, threshold: float) -> tuple[int, float, int]:
    """Return the number of HFUIs, the sum of their utilities, and the candidates generated."""
    degrees = paper_degrees(table.quantities).tolist()
    entries: defaultdict[FuzzyItem, dict[int, tuple[float, float]]] = defaultdict(dict)
    mtfu = [0.0] * len(table)
    for basket in range(len(table)):
        for line in range(table.starts[basket], table.starts[basket + 1]):
            amount = float(table.amounts[line])
            mtfu[basket] += max(degrees[line]) * amount
            for region, degree in enumerate(degrees[line]):
                if degree:
                    entries[int(table.items.codes[line]), region][basket] = degree, amount

    def passes(baskets: set[int]) -> bool:
        return sum(mtfu[basket] for basket in baskets) >= threshold - 1e-6

    # Phase one: every itemset whose fuub reaches the threshold, level by level.
    candidates = len(entries)
    level: dict[tuple[FuzzyItem, ...], set[int]] = {(item,): set(entries[item]) for item in sorted(entries)}
    level = {itemset: baskets for itemset, baskets in level.items() if passes(baskets)}
    promising = dict(level)
    while level:
        larger = {}
        for _, siblings in groupby(level, key=lambda itemset: itemset[:-1]):
            for left, right in combinations(siblings, 2):
                itemset = (*left, right[-1])
                if left[-1][0] != right[-1][0] and all(
                    each in level for each in combinations(itemset, len(left))
                ):
                    candidates += 1
                    if (shared := level[left] & level[right]) and passes(shared):
                        larger[itemset] = shared
        level = larger
        promising |= level

    # Phase two: their exact utilities.
    utilities = [
        sum(
            min(entries[item][basket][0] for item in itemset)
            * sum(entries[item][basket][1] for item in itemset)
            for basket in baskets
        )
        for itemset, baskets in promising.items()
    ]
    high = [utility for utility in utilities if utility >= threshold - 1e-6]
    return len(high), sum(high), candidates
