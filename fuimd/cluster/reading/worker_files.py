"""Chooses who reads the sales: the workers where they can, else this process, which then sends them parts."""

import logging
import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fuimd.catalogue.membership_file import wants_fitting
from fuimd.cluster.connection import Cluster
from fuimd.cluster.reading.batches import Progress, ReadHereError, SharedFile, Steps
from fuimd.cluster.reading.folder import read_folder
from fuimd.cluster.reading.held_table import HeldTable
from fuimd.files.grid import Grid
from fuimd.files.input_file import InputFile
from fuimd.files.inputs import InputFiles, Sales
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.settings.schema import CONNECTION, DAEMON, SPECS, Settings

log = logging.getLogger(__name__)


def on_workers(sales: Sales, settings: Settings, cluster: Cluster, show: Progress = lambda *_: None) -> Sales:
    is_files = isinstance(sales, InputFile | InputFiles)
    return _WorkerFiles(sales, settings, cluster, show, set()) if is_files else sales


@dataclass(frozen=True)
class _WorkerFiles:
    local: Sales
    settings: Settings
    cluster: Cluster
    show: Progress
    said: set[str]

    @property
    def name(self) -> str:
        return self.local.name

    @property
    def is_messages(self) -> bool:
        return self.local.is_messages

    def sales_grid(self) -> Grid | None:
        return self.local.sales_grid()

    def using(self, settings: Settings) -> "_WorkerFiles":
        return replace(self, local=self.local.using(settings), settings=settings)

    def table(self, catalogue: Catalogue, **wanted: bool) -> BasketTable:
        try:
            return self._held(catalogue, wanted)
        except ReadHereError as error:
            reason = str(error)
        self.cluster.waits_for_workers = False
        if reason not in self.said:
            self.said.add(reason)
            log.warning("the sales are read here and sent to the workers in parts, since %s", reason)
        return self.local.table(catalogue, **wanted)

    def _held(self, catalogue: Catalogue, wanted: dict[str, bool]) -> BasketTable:
        inputs: Any = self.local.files if isinstance(self.local, InputFiles) else [self.local]
        if not self.cluster.slots():
            raise ReadHereError("the cluster has no worker yet")
        if wants_fitting(self.settings.membership):
            raise ReadHereError("--membership fit needs them all; `fuimd fit` makes a file that does not")
        if any(each.is_messages for each in inputs):
            raise ReadHereError("a message may revise one in another file")
        for each in inputs:
            # Such a name means another file in each process.
            if not os.path.isfile(each.name) or os.path.abspath(each.name).startswith(
                ("/dev/fd", "/dev/std")
            ):
                raise ReadHereError(f"{each.name} is not a plain file")
        files = [SharedFile.of(each.name) for each in inputs]
        self.cluster.waits_for_workers = True
        steps, settings = Steps(self.cluster, self.show), _without_secrets(self.settings)
        if isinstance(self.local, InputFiles):
            read = partial(read_folder, steps, files, settings, catalogue, wanted)
            table = self.local.or_joined(read, catalogue, wanted)
            self.cluster.waits_for_workers = isinstance(table, HeldTable)
            return table
        from fuimd.cluster.reading import parquet  # pyarrow is slow to import.

        rows = parquet.row_groups(files[0].path) if settings.input_format in (None, "parquet") else []
        if len(rows) < 2 or sum(rows) <= parquet.PART_ROWS:
            raise ReadHereError("workers share out only several files, or a large Parquet file's row groups")
        return parquet.read_parquet(steps, files[0], settings, catalogue, wanted)


def _without_secrets(settings: Settings) -> Settings:
    """A configuration file may serve the daemon too, and its logins are none of the workers' business."""
    usual = Settings()
    hidden = [name for name, spec in SPECS.items() if spec.secret or spec.section in (CONNECTION, DAEMON)]
    return replace(settings, **{name: getattr(usual, name) for name in hidden})
