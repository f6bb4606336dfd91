"""fuimd mine: one search over a whole file."""

import argparse
import gc
import logging
import threading
from dataclasses import replace

from fuimd.cli.console import working
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    settings.limits(streaming=False)  # Conflicting options should fail before a long read.
    period = settings.period()
    # Loading numba makes a great many objects, and none of them is garbage.
    gc.disable()
    from fuimd.catalogue.joining import read_sales
    from fuimd.catalogue.membership_file import load_membership, wants_fitting
    from fuimd.catalogue.period_cut import within
    from fuimd.cli.formats import Output
    from fuimd.files import Sales, open_inputs
    from fuimd.files.report import report
    from fuimd.model.catalogue import Catalogue
    from fuimd.model.result import advice

    output = Output(settings, rounds=False, source=", ".join(arguments.files))
    settings = _only_what_is_printed(settings, output.lists)
    loader = threading.Thread(target=_load_kernels, daemon=True)
    loader.start()
    if not (wants_fitting(settings.membership) or settings.prices or settings.catalogue):
        load_membership(settings.membership, Catalogue())  # As should a bad membership.
    source: Sales = open_inputs(arguments.files, settings)
    cluster = None
    with working("Reading") as show:
        if settings.scheduler:
            loader.join()  # Two threads must not import the same modules.
            from fuimd.engine.one_search import cluster_for, read_where_best

            gc.enable()  # Dask makes cycles, which may hold results.
            cluster = cluster_for(settings)
            source = read_where_best(source, settings, cluster, show)
        catalogue, table = read_sales(source, settings, need_times=bool(period))
    report(table, settings.timezone)
    table = within(table, period, settings.timezone, source.name)
    if not len(table):
        log.warning("%s holds no basket", source.name)
    with working("Mining"):
        loader.join()
        from fuimd.engine.one_search import OneSearch

        search = OneSearch(settings, catalogue, table, cluster)
        del table
        result = search.run()
    if result.incomplete_reason:
        log.warning("the result is incomplete: %s", advice(result.incomplete_reason))
    if (
        "partners" not in output.lists
        and result.baskets
        and not result.itemsets
        and settings.min_baskets is None
        and result.min_baskets > 1
    ):
        log.info("No bundle is in %d baskets or more; --min-baskets 1 shows rarer ones.", result.min_baskets)
    output.write(result, search.partners)
    return 0


def _only_what_is_printed(settings: Settings, lists: tuple[str, ...]) -> Settings:
    if "together" not in lists:
        settings = replace(settings, together=0)
    if "itemsets" not in lists:  # Then the plain search does the least that it can.
        return replace(settings, min_utility=None, top_k=1)
    return settings


def _load_kernels() -> None:
    """Load the search, while pyarrow and numpy read the file without the interpreter's lock."""
    import fuimd.engine.one_search  # noqa: F401
    from fuimd.miner.search import warm_up_miner

    warm_up_miner()
