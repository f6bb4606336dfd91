"""Chooses who reads the sales: the workers where they can, else this process, which then sends them parts."""

import logging
import os
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fuimd.catalogue.membership_file import wants_fitting
from fuimd.cluster.connection import Cluster
from fuimd.cluster.reading.held_table import (
    Batch,
    HeldTable,
    Progress,
    ReadHereError,
    SharedFile,
    Steps,
    metadata_of,
    release,
    runs_of,
)
from fuimd.files.combine import (
    Changes,
    Heads,
    Matches,
    Numbers,
    Verdict,
    heads_of,
    settled,
    tails_of,
    with_ids_for_names,
)
from fuimd.files.formats.source import Source
from fuimd.files.grid import Grid
from fuimd.files.inputs import InputFile, InputFiles, Sales
from fuimd.files.sales.columns import Wanted
from fuimd.model.basket import BasketTable
from fuimd.model.catalogue import Catalogue
from fuimd.settings.schema import CONNECTION, DAEMON, SPECS, Settings

log = logging.getLogger(__name__)
BATCH_BYTES = 16 << 20
BASKETS_PER_MATCHING = 500_000
_BATCHES_PER_SLOT = 4


def on_workers(sales: Sales, settings: Settings, cluster: Cluster, show: Progress = lambda *_: None) -> Sales:
    if not isinstance(sales, InputFile | InputFiles):
        return sales
    return _WorkerFiles(sales.name, settings, sales.is_messages, sales, cluster, show, set())


@dataclass(frozen=True)
class _WorkerFiles(Sales):
    local: InputFile | InputFiles
    cluster: Cluster
    show: Progress
    said: set[str]

    def sales_grid(self) -> Grid | None:
        return replace(self.local, settings=self.settings).sales_grid()

    def read(self, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
        local = replace(self.local, settings=self.settings)
        try:
            return self._held(local, catalogue, wanted)
        except ReadHereError as error:
            reason = str(error)
        self.cluster.waits_for_workers = False
        if reason not in self.said:
            self.said.add(reason)
            log.warning("the sales are read here and sent to the workers in parts, since %s", reason)
        return local.read(catalogue, wanted)

    def _held(self, local: InputFile | InputFiles, catalogue: Catalogue, wanted: Wanted) -> BasketTable:
        inputs = local.files if isinstance(local, InputFiles) else [local]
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
        if isinstance(local, InputFiles):
            wanted = wanted._replace(with_ids=True)
            read = partial(_read_folder, steps, files, settings, catalogue, wanted)
            table = local.or_joined(read, catalogue, wanted)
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


def _read_folder(
    steps: Steps, files: list[SharedFile], settings: Settings, catalogue: Catalogue, wanted: Wanted
) -> HeldTable:
    """Have the workers read the files, and put them together by the same steps as `combine` does."""
    sizes = [each.size for each in files]
    runs = list(
        runs_of(sizes, min(BATCH_BYTES, sum(sizes) / _BATCHES_PER_SLOT / (steps.cluster.slots() or 1)))
    )
    steps.total = 2 * len(runs)
    shared = steps.task(Catalogue, *vars(catalogue).values())
    batches = [steps.task(_read_files, files[run], settings, shared, wanted) for run in runs]
    metadata = metadata_of(steps, batches)
    metadata.check_units()
    id_of, starts = metadata.ids_for_names(), metadata.starts()
    renames, ends = steps.task(dict, id_of), metadata.ends(id_of)
    firsts = [(batch, int(starts[run.start]), renames) for batch, run in zip(batches, runs, strict=True)]

    count = 1 + sum(metadata.sizes) // BASKETS_PER_MATCHING
    steps.total += 2 * count
    matches = steps.dealt(_match, [steps.task(_heads, *each, count) for each in firsts], count, starts)
    evidence = steps.results([steps.task(Matches.evidence, each) for each in matches])
    verdict = Verdict.of(evidence, metadata.sizes, ends)
    counts = steps.results([steps.task(_counts, each, verdict) for each in matches])
    repeats, reused = map(sum, zip(*counts, strict=True))

    repeated = tuple(steps.task(Matches.repeated, each, verdict) for each in matches if repeats)
    withdrawn = set() if reused else metadata.withdrawn
    changes = steps.task(_changes, repeated, Changes(starts[:0], withdrawn, tails_of(verdict, starts, ends)))
    tables = [steps.task(_settle, *each, changes) for each in firsts]
    release([*batches, *matches, *repeated])
    table = HeldTable.of(steps, tables, metadata)
    table.notes = metadata.notes_for(repeats, reused)
    return table


def _read_files(files: list[SharedFile], settings: Settings, catalogue: Catalogue, wanted: Wanted) -> Batch:
    opened = (InputFile.of(Source(each.checked_path(), each.name), settings) for each in files)
    return Batch({each.name: each.read(catalogue, wanted) for each in opened})


def _heads(batch: Batch, first: int, id_of: dict[str, str], count: int) -> list[Heads]:
    heads = heads_of(with_ids_for_names(batch.tables.values(), id_of), first)
    shares = heads.id % np.uint64(count)
    return [heads.where(shares == number) for number in range(count)]


def _match(heads: tuple[Heads, ...], _: int, starts: Numbers) -> Matches:
    return Matches(Heads.joined(heads), starts)


def _counts(matches: Matches, verdict: Verdict) -> tuple[int, int]:
    return len(matches.repeated(verdict)), matches.reused(verdict)


def _changes(repeated: tuple[Numbers, ...], changes: Changes) -> Changes:
    return changes._replace(repeated=np.concatenate([changes.repeated, *repeated]))


def _settle(batch: Batch, first: int, id_of: dict[str, str], changes: Changes) -> Batch:
    table = settled(with_ids_for_names(batch.tables.values(), id_of), first, changes, in_time_order=False)
    return Batch({"": replace(table, ids=None, stores=None, groups=None)})
