"""One search over a whole table of baskets, for the command and the Python API alike."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

from fuimd.catalogue.membership_file import load_membership
from fuimd.files import Sales
from fuimd.miner.search import Miner
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.model.result import Result
from fuimd.settings.schema import Settings
from fuimd.together.finder import Finder
from fuimd.together.partners import PartnerSearch
from fuimd.window.sliding import snapshot_of

# The cluster's modules bring asyncio and ssl, so they are imported only where there is a cluster.
if TYPE_CHECKING:
    from fuimd.cluster.connection import Cluster
    from fuimd.cluster.reading.held_table import Progress

log = logging.getLogger(__name__)


def cluster_for(settings: Settings) -> "Cluster | None":
    if not settings.scheduler:
        return None
    from fuimd.cluster.connection import Cluster

    return Cluster(settings.scheduler, keeps_backups=True, must_answer=True)


def read_where_best(
    sales: Sales, settings: Settings, cluster: "Cluster | None", show: "Progress" = lambda *_: None
) -> Sales:
    """Return the sales as the workers read them, where there are workers and all the sales are wanted."""
    if cluster and settings.period():
        log.warning(
            "the sales are read here and sent to the workers in parts, since they are cut to a period"
        )
    if not cluster or settings.period():
        return sales
    from fuimd.cluster.reading.worker_files import on_workers

    return on_workers(sales, settings, cluster, show)


class OneSearch:
    """It keeps nothing of the table, so the caller can free that before `run`."""

    def __init__(
        self, settings: Settings, catalogue: Catalogue, table: BasketTable, cluster: "Cluster | None"
    ) -> None:
        membership = load_membership(settings.membership, catalogue, table)
        names = catalogue.names_shown(table.names)
        self._miner = Miner.of(settings, names, streaming=False)
        self._finder = Finder.of(settings, names, streaming=False)
        if cluster is None:
            self._snapshot = snapshot_of(table, membership)
        else:
            from fuimd.cluster.reading.held_table import HeldTable
            from fuimd.cluster.shipping import Shipping

            if isinstance(table, HeldTable):
                self._snapshot = table.snapshot(membership)
            else:
                self._snapshot = snapshot_of(table, membership, Shipping(cluster, everything=True))
        self.partners = PartnerSearch(self._snapshot, names, settings.min_baskets)
        self._asked = [] if settings.with_ is None else [self.partners.find(settings.with_)]
        self._in_units = table.in_units

    def run(self) -> Result:
        result = self._finder.add_to(self._miner.mine(self._snapshot), self._finder.find(self._snapshot))
        for goods, partners in self.partners.partners(self._asked):
            result = replace(result, partners_of=goods, partners=tuple(partners))
        return replace(result, in_units=self._in_units)
