"""An earlier release's source, to run beside today's in one benchmark."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
COMMITS = {"0.1.0": "2ad8c99", "0.2.0": "1ac8966"}


@contextlib.contextmanager
def source_of(version: str) -> Iterator[Path | None]:
    """None, with a word on standard output, if this checkout lacks its commit."""
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", COMMITS[version]], capture_output=True, check=False
    )
    if archive.returncode:
        print(f"\nThis checkout lacks commit {COMMITS[version]}, so the comparison with it is left out.")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def run_in(source: Path, script: str, *arguments: object) -> Any:
    """Run one of today's benchmark scripts on that source. Its argument and its output are JSON."""
    command = [sys.executable, str(ROOT / "benchmarks" / script), json.dumps(arguments)]
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}
    return json.loads(subprocess.check_output(command, env=environment))
