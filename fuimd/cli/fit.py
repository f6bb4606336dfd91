"""`fuimd fit`: write a membership file from a file's own quantities."""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

from fuimd.catalogue.fitting import fit_membership
from fuimd.catalogue.period_cut import within
from fuimd.cli.console import read_and_report
from fuimd.files import open_inputs
from fuimd.model.errors import FuimdError, InputError, SettingsError
from fuimd.model.text import counted
from fuimd.settings.schema import Settings


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    if arguments.min_purchases < 1:
        raise SettingsError(f"--min-purchases is {arguments.min_purchases}: expected 1 or more")
    _refuse_overwriting(arguments.output, *arguments.files, settings.prices, settings.catalogue)
    # Only quantities matter here, so a doubtful price column must not stop the fit.
    settings = replace(settings, column={"unit_price": "", "amount": ""} | settings.column, group_by=None)
    period, source = settings.period(), open_inputs(arguments.files, settings)
    catalogue, table = read_and_report(source, settings, need_amounts=False, need_times=bool(period))
    table = within(table, period, settings.timezone, source.name)
    if not len(table):
        raise InputError(f"{source.name} has no baskets to fit regions to")
    fitted = fit_membership(table, catalogue, arguments.min_purchases)
    _write(arguments.output, fitted.to_toml(table.names | catalogue.names).encode())
    own, kind = (fitted.by_category, "Categories") if catalogue.by_category else (fitted.by_item, "Items")
    print(
        f"{kind} with regions of their own: {len(own):,} of {len(table.items.values):,}. "
        f"That takes {counted(arguments.min_purchases, 'purchase')}; see --min-purchases.",
        file=sys.stderr,
    )
    return 0


def _refuse_overwriting(output: str, *inputs: str | None) -> None:
    for path in filter(None, inputs) if output != "-" and os.path.exists(output) else ():
        if os.path.exists(path) and os.path.samefile(output, path):
            raise SettingsError(f"--output {output} would overwrite the input")


def _write(output: str, content: bytes) -> None:
    """TOML is UTF-8, whatever the terminal's encoding."""
    if output == "-":
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    try:
        path = Path(output)
        if path.is_file() and (old := path.read_bytes()) not in (b"", content):  # It may hold edits.
            Path(f"{output}.bak").write_bytes(old)
            print(f"The file that was there is now {output}.bak.", file=sys.stderr)
        path.write_bytes(content)
    except OSError as error:
        raise FuimdError(f"--output {output}: {error.strerror}") from None
