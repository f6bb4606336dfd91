"""What release 0.2.0 stored opens whole."""

import base64
import gzip
import json
from pathlib import Path

import pytest

from fuimd.model.errors import SettingsError
from tests.engine.rig import Rig
from tests.engine.test_changes import records, run
from tests.engine.upgrade_cases import CASES, CUT

STORED = json.loads(gzip.decompress(Path(__file__).with_name("stored_by_0.2.0.json.gz").read_bytes()))


def left_by_the_release(name):
    (options, stream, has_log), stored = CASES[name], STORED[name]
    rig = Rig(**options)
    rig.append(*stream[:CUT])
    rig.state = json.dumps(stored["checkpoint"]).encode()
    for kind, entries in stored["details"].items():
        rig.details[kind] = {name: json.dumps(each).encode() for name, each in entries.items()}
    rig.chunks = {int(number): base64.b64decode(data) for number, data in stored["chunks"].items()}
    if has_log:
        rig.delete_input(keep=40)
    return rig


# A reread counts a count window's places anew, and 0.2.0's log does not say where its cancelled sales stood.
@pytest.mark.parametrize(
    ("name", "reread"),
    [(name, False) for name in CASES] + [(name, True) for name in CASES if "by store" not in name],
)
def test_the_next_rounds_are_an_undisturbed_jobs(name, reread):
    (options, stream, _), rig = CASES[name], left_by_the_release(name)
    rig.restart(reread=reread)
    rig.settle()
    rig.restart()
    found, expected = run(stream[CUT:], rig).rounds, run(stream, Rig(**options)).rounds
    assert len(found) >= 4
    assert records(found) == records(expected[STORED[name]["rounds"] :])


def test_its_baskets_have_no_store_to_be_grouped_by():
    with pytest.raises(SettingsError, match="a release that kept no stores"):
        left_by_the_release("revisions").restart(group_by="store")


def test_a_new_transform_keeps_its_baskets_too(tmp_path):
    (tmp_path / "same.jq").write_text(".")
    (options, stream, _), rig = CASES["revisions"], left_by_the_release("revisions")
    rig.restart(transform=tmp_path / "same.jq")
    expected = run(stream, Rig(**options)).rounds[STORED["revisions"]["rounds"] :]
    assert records(run(stream[CUT:], rig).rounds) == records(expected)
