"""Today's daemon takes over the jobs that a release left half-way, and does what that one did next."""

import contextlib
import time
from types import SimpleNamespace

import pytest

from tests.released import cluster
from tests.released.compare import assert_kept, breaks, loosened
from tests.released.releases import RELEASES, entries, label, load

each_job = pytest.mark.parametrize(("release", "name"), entries("jobs"), ids=label)
each_release = pytest.mark.parametrize("release", RELEASES, ids=label)


@pytest.fixture(scope="module")
def taken_over(make_broker, tmp_path_factory):
    """Gives a release's broker and jobs, and starts them all at the first call."""
    running = {}

    def start(release):
        folder = tmp_path_factory.mktemp("released")
        broker = stack.enter_context(cluster.restored(release / "cluster.tar.xz", folder))
        jobs = {}
        for name in [*load(release, "jobs"), "damaged"]:
            jobs[name] = cluster.StoredJob(broker, release / f"files/{name}.toml", folder)
            stack.callback(jobs[name].daemon.kill)
        return SimpleNamespace(broker=broker, jobs=jobs)

    def get(release):
        if release not in running:
            running[release] = start(release)
        return running[release]

    with contextlib.ExitStack() as stack:
        yield get


@pytest.fixture
def job(taken_over, release, name):
    job = taken_over(release).jobs[name]
    job.wait_until_done()
    return job


def assert_soon(find_breaks):
    """The figures are refreshed a little after a commit."""
    deadline = time.monotonic() + 20
    while (found := find_breaks()) and time.monotonic() < deadline:
        time.sleep(0.25)
    assert not found, "\n".join(found[:20])


@each_job
def test_it_publishes_the_same_rounds_alerts_and_dead_letters(job, release, name):
    assert_kept(load(release, "jobs")[name]["published"], job.published())
    for complaint in ("Traceback", "settings changed", "input lost"):
        assert complaint not in job.daemon.log


@each_job
def test_the_routes_give_the_same_replies(job, release, name):
    recorded = load(release, "jobs")[name]["routes"]
    assert_soon(lambda: breaks(recorded, job.routes()))


@each_job
def test_the_metrics_have_the_same_labels_and_values(job, release, name):
    def find_breaks():
        today, found = job.metrics(), []
        for metric, kind, labels, value in load(release, "jobs")[name]["metrics"]:
            # A new label may split a series, so long as the parts add up.
            wanted = loosened(labels, {"news"})  # That label is a sentence for people.
            parts = [each[3] for each in today if each[:2] == (metric, kind) and not breaks(wanted, each[2])]
            found += breaks(value, sum(parts) if parts else None, f"the {kind} {metric}{labels}")
        return found

    assert_soon(find_breaks)


@each_release
def test_feed_and_check_do_the_same(taken_over, cli, monkeypatch, release):
    broker, recorded = taken_over(release).broker, load(release, "clients")
    monkeypatch.chdir(release / "files")
    for name, case in recorded["commands"].items():
        done = cli(*case["arguments"], "--bootstrap-servers", broker.address)
        assert done.code == case["code"], (name, done.out, done.err)
    assert_kept(recorded["fed"], cluster.fed(broker))


@each_release
def test_a_damaged_checkpoint_gives_4_and_a_signal_0(taken_over, release):
    jobs = taken_over(release).jobs
    assert jobs["damaged"].daemon.process.wait(120) == 4, jobs["damaged"].daemon.log
    assert jobs["count"].daemon.wait_until_ready().stop() == 0
