"""Some hundreds of seeds, those that once failed, and faults planted to show that the laws can fail."""

import pytest
from msgspec.structs import replace

from fuimd.daemon.stored.checkpoint_log import CheckpointLog
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.stages.merge import PartitionBuffer
from fuimd.engine.stages.revisions import Revisions
from fuimd.engine.stages.watermark import Watermark
from fuimd.engine.stages.windows import KeyedWindows
from tests.samples import first_few_quick
from tests.simulation.cases import draw
from tests.simulation.search import failure, fault_in, shrunk, story

SEEDS = 300


@pytest.mark.parametrize("first", first_few_quick(range(0, SEEDS, 25), 1))
def test_the_laws_hold(first):
    for seed in range(first, first + 25):
        if fault_in(draw(seed)):
            pytest.fail(failure(seed), pytrace=False)


def after(owner, name, spoil):
    """A method that does its work, and then spoils its result or its arguments."""
    method = getattr(owner, name)
    return owner, name, lambda self, *arguments: spoil(method(self, *arguments), *arguments)


def forget_pending(_, state, changes):
    for each in filter(None, changes["group"].values()):
        each.pending = 0


PLANTED = {
    "a snapshot loses how many baskets came since the last round": after(
        KeyedWindows, "snapshot", forget_pending
    ),
    "a snapshot loses the quarantine": after(
        Watermark, "snapshot", lambda _, state, changes: state.held.clear()
    ),
    "a stored offset is one too high": after(
        PartitionBuffer,
        "snapshot",
        lambda state: replace(state, position=state.position + bool(state.position)),
    ),
    "a restart forgets the revisions": (Revisions, "restore", lambda self, rows: None),
    "a commit is believed without being read back": (
        CheckpointLog,
        "read_until_seen",
        lambda self, token: None,
    ),
    "a record gets a dead letter for each of its baskets": after(
        Pipeline,
        "take_dead_letters",
        lambda letters: [each for each in letters for _ in range(each.others + 1)],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", PLANTED.values(), ids=PLANTED)
def test_it_finds_a_planted_fault(monkeypatch, fault):
    monkeypatch.setattr(*fault)
    seed = next(seed for seed in range(SEEDS) if fault_in(draw(seed)))
    monkeypatch.undo()
    assert not fault_in(draw(seed))


def test_a_failure_shrinks_to_a_short_story_that_says_how_to_replay_it(monkeypatch):
    monkeypatch.setattr(*PLANTED["a record gets a dead letter for each of its baskets"])
    case = next(case for case in map(draw, range(SEEDS)) if "transform" in case.options and fault_in(case))
    small = shrunk(case, fault_in(case)[0])
    assert len(small.messages) <= 8 < len(case.messages)
    assert "every message has one outcome" in story(small)
    assert story(small).endswith(f'make simulate ARGS="--seed {case.seed}"')
