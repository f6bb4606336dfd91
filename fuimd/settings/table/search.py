"""What a search looks for, and where it runs."""

from dataclasses import dataclass

from fuimd.model.limits import Threshold
from fuimd.settings import parsers as v
from fuimd.settings.spec import (
    SEARCH,
    setting,
)


@dataclass(frozen=True)
class SearchSettings:
    # fmt: off
    min_utility: Threshold | None = setting(
        SEARCH, v.threshold, None, "AMOUNT",
        "Least fuzzy utility: an amount (60) or a share of the total (0.1%). Without it, the top 50.")
    top_k: int | None = setting(SEARCH, v.whole(1), None, "K", "Keep only the K best itemsets.")
    min_baskets: int | None = setting(
        SEARCH, v.whole(1), None, "N",
        "Least number of baskets. Default: 3, but 1 for mine with a threshold.")
    min_length: int = setting(SEARCH, v.whole(1), "1", "N", "Least number of items.")
    max_length: int | None = setting(
        SEARCH, v.length_limit, None, "N",
        "Most items, or none. Default: 5, but none for mine with a threshold.")
    together: int | None = setting(
        SEARCH, v.whole(0, 10_000), None, "N",
        "List N bundles whose items meet far more often than chance; 0 for none. "
        "Default: 20, but 0 for mine with a threshold.")
    min_lift: float = setting(
        SEARCH, v.number(1, 1e6, or_equal=True), "2", "TIMES",
        "How many times as often as by chance those items must meet.")
    membership: str = setting(
        SEARCH, v.membership, "paper", "SPEC",
        "The regions: paper, crisp, three peaks a,b,c, a membership file, or fit "
        "to fit them to the sales file.", path=True)
    max_results: int | None = setting(
        SEARCH, v.whole(1, 50_000_000), None, "N",
        "Past N itemsets, keep the best. Default: 1000000 for mine, else 100000.")
    time_budget: int | None = setting(
        SEARCH, v.positive_duration, None, "TIME",
        "Stop a search after this long, with the best found. Default: 5m for mine, else 1m.")
    threads: int | None = setting(
        SEARCH, v.whole(1, 1024), None, "N", "Threads per search. Default: one per core.")
    scheduler: str | None = setting(
        SEARCH, v.text, None, "URL",
        "Keep the baskets on the workers of this Dask scheduler, and search them there.")
    # fmt: on
