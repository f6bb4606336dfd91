"""Runs `fuimd replay` once its kernels are loaded, and prints the seconds of each stage as JSON."""

import contextlib
import json
import logging
import os
import sys
import time
from collections import Counter
from typing import Any
from unittest import mock

from fuimd.alerts.detector import Detector
from fuimd.cli import replay
from fuimd.cli.formats import Output
from fuimd.cli.main import run_command
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.warm import warm_up_engine
from fuimd.miner.search import Miner
from fuimd.together.finder import Finder

_STAGES = {
    "read": (replay, "read_and_report"),
    "slide": (Pipeline, "due"),
    "itemsets": (Miner, "mine"),
    "together": (Finder, "find"),
    "alerts": (Detector, "review"),
    "write": (Output, "write"),
}


def timed(
    owner: object, name: str, spent: Counter[str], stage: str, clock: Any = time.perf_counter_ns
) -> Any:
    """While it is entered, the time of a method adds up in `spent`, in nanoseconds."""
    method = getattr(owner, name)

    def call(*arguments: Any, **options: Any) -> Any:
        started = clock()
        result = method(*arguments, **options)
        spent[stage] += clock() - started
        return result

    return mock.patch.object(owner, name, call)


def _seconds(arguments: list[str]) -> dict[str, float]:
    spent = Counter(dict.fromkeys(_STAGES, 0))
    with contextlib.ExitStack() as stack:
        for stage, (owner, name) in _STAGES.items():
            stack.enter_context(timed(owner, name, spent, stage))
        stack.enter_context(contextlib.redirect_stdout(stack.enter_context(open(os.devnull, "w"))))
        started = time.perf_counter_ns()
        if run_command(["replay", *arguments, "--format", "json"]):
            raise SystemExit(f"The replay failed: {arguments}")
        spent["intake and the rest"] = time.perf_counter_ns() - started - spent.total()
    return {stage: each / 1e9 for stage, each in spent.items()}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warm_up_engine()
    print(json.dumps(_seconds(json.loads(sys.argv[1]))))
