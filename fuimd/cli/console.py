"""What commands tell the user on standard error while they work."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

from fuimd.model.text import counted
from fuimd.settings.schema import Settings

if TYPE_CHECKING:
    from fuimd.files import Sales
    from fuimd.model.basket import BasketTable
    from fuimd.model.catalogue import Catalogue

log = logging.getLogger(__name__)

Each = TypeVar("Each")


def read_and_report(sales: "Sales", settings: Settings, **wanted: bool) -> tuple["Catalogue", "BasketTable"]:
    from fuimd.catalogue.joining import read_sales
    from fuimd.files.report import report

    with working("Reading"):
        catalogue, table = read_sales(sales, settings, **wanted)
    report(table, settings.timezone)
    return catalogue, table


def report_left_out(left_out: Mapping[str, int]) -> None:
    if total := sum(left_out.values()):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
        log.info("Left out %s: %s.", counted(total, "line"), reasons)


def tracked(items: Iterable[Each], label: str, total: int | None) -> Iterator[Each]:
    """Yield the items, under a progress bar on a terminal."""
    with working(label, total) as advance:
        for done, item in enumerate(items):
            if not done % 256:
                advance(done)
            yield item


@contextlib.contextmanager
def working(label: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Show a bar on a terminal. It only moves, unless it is told how much is done, and of how much."""
    if not sys.stderr.isatty():
        yield lambda done, total=None: None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.TextColumn(label, markup=False), progress.BarColumn(), progress.TaskProgressColumn())
    with progress.Progress(
        *columns,
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done, total=None: bar.update(task, completed=done, total=total)
