"""Each start is a process of its own, on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fuimd

# The smallest kernel that has a constant from another file compiled in.
PROGRAM = """
import logging
logging.basicConfig(level="INFO")
from fuimd.window.probe import million
print(million())
"""
PROBE = """
from fuimd.model.units import MICRO
from fuimd.window.compiled import kernel

@kernel
def million():
    return MICRO
"""


@pytest.fixture
def start(tmp_path):
    package = tmp_path / "fuimd"
    shutil.copytree(Path(fuimd.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "window/probe.py").write_text(PROBE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(first=""):
        command = [sys.executable, "-c", first + PROGRAM]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return int(done.stdout), done.stderr

    return run


@pytest.mark.slow
def test_an_upgrade_of_another_file_is_noticed(start, tmp_path):
    assert "compiling" in start()[1]
    assert start() == (1_000_000, "")
    units = tmp_path / "fuimd/model/units.py"
    units.write_text(units.read_text().replace("MICRO = 1_000_000", "MICRO = 7"))
    assert start()[0] == 7


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_a_power_cut_emptied_is_replaced(start, tmp_path, suffix):
    start()
    (damaged,) = tmp_path.glob(f"cache/*/*.{suffix}")
    damaged.write_bytes(b"")
    assert start()[0] == 1_000_000
    assert start() == (1_000_000, "")


@pytest.mark.slow
def test_a_full_disk_costs_only_the_cache(start):
    value, said = start("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))")
    assert value == 1_000_000
    assert "cannot cache the compiled miner (File too large)" in said
