"""What Dask costs, on a local cluster with as many workers as the local search has threads."""

import logging
import statistics

from distributed import LocalCluster

from benchmarks.report import Table
from benchmarks.workloads import FUZZY, Workloads
from fuimd.miner.search import Miner
from fuimd.model.membership import PAPER
from fuimd.settings.sources import make_settings
from fuimd.window.sliding import snapshot_of


def run(workloads: Workloads) -> None:
    table = Table("Dask on loopback: seconds of search", "workload", "2 threads", "2 workers")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        for case in workloads.available([FUZZY[1], FUZZY[7]]):
            snapshot, seconds, answers = snapshot_of(workloads.table(case.workload), PAPER), [], []
            for scheduler in (None, cluster.scheduler_address):
                settings = make_settings(min_utility=case.min_utility, threads=2, scheduler=scheduler)
                miner = Miner.of(settings, {}, streaming=False)
                results = [miner.mine(snapshot) for _ in range(4)]
                seconds.append(statistics.median(each.effort.seconds for each in results[1:]))
                answers.append(results[-1].itemsets)
                del miner
            if answers[0] != answers[1]:
                raise SystemExit(f"The answers differ on {case}")
            table.row(case, *seconds)
