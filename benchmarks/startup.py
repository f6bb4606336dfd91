"""How long the commands take to start."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.contenders import execute
from benchmarks.report import Table
from benchmarks.workloads import Workloads


def run(workloads: Workloads) -> None:
    table = Table("Start-up", "command", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        sales = Path(folder, "sales.csv")
        sales.write_text("basket,item,quantity,amount\n" + "".join(f"{n},tea,1,3\n" for n in range(9)))

        def seconds(runs: int, *arguments: str) -> float:
            command = [sys.executable, "-m", "fuimd", *arguments]
            done = (execute(command, {"NUMBA_CACHE_DIR": folder}, limit=120) for _ in range(runs))
            return statistics.median(each[1] if each else float("inf") for each in done)

        table.row("`fuimd --help`", seconds(5, "--help"))
        table.row("`fuimd mine` on 9 baskets, cold cache", seconds(1, "mine", str(sales)))
        table.row("the same, warm", seconds(5, "mine", str(sales)))
