"""Classic high-utility mining, beside SPMF and rusket."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.contenders import LIMIT_SECONDS, Run, command_line, race, searcher, shown, spmf
from benchmarks.report import Table, text
from benchmarks.workloads import CRISP, Workloads

SPMF = ("D2HUP", "EFIM", "FHM")
Results = dict[str, dict[str, Run | None]]


def run(workloads: Workloads) -> None:
    results: Results = {}
    table = Table(
        "Crisp: seconds of search", "workload", "itemsets", *SPMF, "rusket", "fuimd, 1 thread", "2 threads",
        "best SPMF ÷ 1 thread", "÷ 2 threads", "fuimd's nodes",
    )  # fmt: skip
    for case in workloads.available(CRISP):
        contenders = {name: spmf(workloads, name, case) for name in SPMF}
        contenders["rusket"] = searcher(workloads, "rusket", case)
        for threads in (1, 2):
            contenders[f"search {threads}"] = searcher(workloads, "fuimd", case, threads=threads)
            contenders[f"process {threads}"] = command_line(workloads, case, threads)
        runs = results[case.workload] = race(contenders)
        best = min(each.search for name in SPMF if (each := runs[name]))
        ours = [each for threads in (1, 2) if (each := runs[f"search {threads}"])]
        peers = (shown(runs[name]) for name in (*SPMF, "rusket"))
        ratios = (f"{best / each.search:.1f}" for each in ours)
        table.row(case, ours[0].itemsets, *peers, *(each.search for each in ours), *ratios, ours[0].nodes)

    table = Table(
        "Crisp: seconds and peak memory of the whole process", "workload", "best SPMF", "fuimd, 1 thread",
        "2 threads", "SPMF ÷ 1 thread", "÷ 2 threads",
    )  # fmt: skip
    for workload, runs in results.items():
        peer, name = min((each, name) for name in SPMF if (each := runs[name]))
        ours = [each for threads in (1, 2) if (each := runs[f"process {threads}"])]
        cells = [f"{text(each.process)}, {each.megabytes:,} MB" for each in (peer, *ours)]
        ratios = (f"{peer.process / each.process:.1f}" for each in ours)
        table.row(workload, f"{name} {cells[0]}", *cells[1:], *ratios)
    _chart(results, str(workloads.folder / "crisp.png"))


def _chart(results: Results, path: str) -> None:
    bars = {
        name: (name, colour)
        for name, colour in zip((*SPMF, "rusket"), ("#64748b", "#94a3b8", "#cbd5e1", "#d6b98c"), strict=True)
    }
    bars |= {"search 1": ("fuimd, 1 thread", "#2dd4bf"), "search 2": ("fuimd, 2 threads", "#0f766e")}
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots()
    for number, (name, (label, colour)) in enumerate(bars.items()):
        seconds = [each.search if (each := runs[name]) else LIMIT_SECONDS for runs in results.values()]
        axes.bar(np.arange(len(results)) + (number - 2.5) * 0.14, seconds, 0.13, label=label, color=colour)
    axes.axhline(LIMIT_SECONDS, color="#b4232a", linewidth=0.8, linestyle=":", label="stopped")
    axes.set(
        yscale="log",
        ylabel="seconds of search (lower is better)",
        xticks=range(len(results)),
        xticklabels=list(results),
    )
    axes.yaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=7, frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)
    print(f"\nThe chart is {path}")
