"""The paper's experiments, in small."""

from benchmarks.contenders import race, searcher, shown
from benchmarks.report import Table, text
from benchmarks.workloads import Case, Workloads

_VARIANTS: dict[str, dict[str, bool]] = {
    "all bounds": {},
    "no fuub": {"use_fuub": False},
    "no remaining utility": {"use_remaining": False},
    "no early exit": {"use_early_exit": False},
    "descending order": {"ascending": False},
}
_SECONDS = 90
_FOODMART_TOTAL = 16_003_950


def run(workloads: Workloads) -> None:
    table = Table("The paper's joins with each bound off: nodes and seconds", "workload", *_VARIANTS, "fuimd")
    cases = [Case("foodmart", "paper", _FOODMART_TOTAL / 1000), Case("mushroom", "paper", 3_277_493)]
    for case in workloads.available(cases):
        contenders = {
            name: searcher(workloads, "joins", case, _SECONDS, **switches)
            for name, switches in _VARIANTS.items()
        }
        runs = race(contenders | {"fuimd": searcher(workloads, "fuimd", case, threads=1)}, runs=1)
        cells = (
            f"{each.nodes:,} in {text(each.search)}" if each else shown(each, limit=_SECONDS)
            for each in runs.values()
        )
        table.row(f"{case} at {case.min_utility:,.0f}", *cells)

    table = Table(
        "TPFU on foodmart", "threshold", "itemsets", "candidates: TPFU", "nodes: joins", "fuimd",
        "seconds: TPFU", "joins", "fuimd",
    )  # fmt: skip
    for case in workloads.available(
        [Case("foodmart", "paper", _FOODMART_TOTAL * n / 1000) for n in (1, 2, 3, 5)]
    ):
        contenders = {name: searcher(workloads, name, case) for name in ("tpfu", "joins")}
        runs = race(contenders | {"fuimd": searcher(workloads, "fuimd", case, threads=1)}, runs=1)
        nodes, seconds = ([shown(each, field) for each in runs.values()] for field in ("nodes", "search"))
        table.row(
            f"{case.min_utility / _FOODMART_TOTAL:.1%}", shown(runs["fuimd"], "itemsets"), *nodes, *seconds
        )

    table = Table(
        "Growth with the number of baskets: grocery_type at 0.2%", "baskets", "itemsets", "joins", "fuimd"
    )
    whole = workloads.table("grocery_type")
    for baskets in (20_000, 40_000, 80_000, 155_000):
        case = Case("grocery_type", "paper", float(whole.amounts[: whole.starts[baskets]].sum()) * 0.002)
        contenders = {"joins": searcher(workloads, "joins", case, baskets=baskets)}
        runs = race(
            contenders | {"fuimd": searcher(workloads, "fuimd", case, baskets=baskets, threads=1)}, runs=1
        )
        table.row(baskets, shown(runs["fuimd"], "itemsets"), *map(shown, runs.values()))
