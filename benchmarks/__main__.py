import argparse
import compileall
import importlib
from pathlib import Path

import fuimd
from benchmarks.workloads import Workloads

SECTIONS = (
    "crisp",
    "fuzzy",
    "paper",
    "together",
    "jobs",
    "reading",
    "startup",
    "intake",
    "recovery",
    "encodings",
    "memory",
    "scale_out",
    "alerts",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("folder", type=Path, help="holds the workloads, and takes the chart")
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")
    # As pip does when it installs, so that no run pays for compiling Python.
    compileall.compile_dir(Path(fuimd.__file__).parent, quiet=1)
    for section in arguments.sections or SECTIONS:
        importlib.import_module(f"benchmarks.{section}").run(Workloads(arguments.folder))


main()
