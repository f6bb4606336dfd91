"""Several files, read by workers and put together by the steps of files/combine.py."""

from dataclasses import replace

import numpy as np

from fuimd.cluster.reading.batches import Batch, SharedFile, Steps, release, runs_of
from fuimd.cluster.reading.held_table import HeldTable, metadata_of
from fuimd.files.combine import Changes, heads_of, settled, tails_of, with_ids_for_names
from fuimd.files.formats.source import Source
from fuimd.files.input_file import InputFile
from fuimd.files.overlap import Heads, Matches, Numbers, Verdict
from fuimd.model.catalogue import Catalogue
from fuimd.settings.schema import Settings

BATCH_BYTES = 16 << 20
BASKETS_PER_MATCHING = 500_000
_BATCHES_PER_SLOT = 4


def read_folder(
    steps: Steps, files: list[SharedFile], settings: Settings, catalogue: Catalogue, wanted: dict[str, bool]
) -> HeldTable:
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
    table.notes = metadata.told(repeats, reused)
    return table


def _read_files(
    files: list[SharedFile], settings: Settings, catalogue: Catalogue, wanted: dict[str, bool]
) -> Batch:
    opened = (InputFile(Source(each.checked_path(), each.name), settings) for each in files)
    return Batch({each.name: each.table(catalogue, **wanted | {"with_ids": True}) for each in opened})


def _heads(batch: Batch, first: int, id_of: dict[str, str], count: int) -> list[Heads]:
    heads = heads_of(with_ids_for_names(list(batch.tables.values()), id_of), first)
    shares = heads.id % np.uint64(count)
    return [heads.where(shares == number) for number in range(count)]


def _match(heads: tuple[Heads, ...], _: int, starts: Numbers) -> Matches:
    return Matches(Heads.joined(heads), starts)


def _counts(matches: Matches, verdict: Verdict) -> tuple[int, int]:
    return len(matches.repeated(verdict)), matches.reused(verdict)


def _changes(repeated: tuple[Numbers, ...], changes: Changes) -> Changes:
    return changes._replace(repeated=np.concatenate([changes.repeated, *repeated]))


def _settle(batch: Batch, first: int, id_of: dict[str, str], changes: Changes) -> Batch:
    table = settled(
        with_ids_for_names(list(batch.tables.values()), id_of), first, changes, in_time_order=False
    )
    return Batch({"": replace(table, ids=None, stores=None, groups=None)})
