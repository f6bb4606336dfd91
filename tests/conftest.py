import json
import logging
import os
import signal
from types import SimpleNamespace

import pytest
from hypothesis import settings

from deploy.kafka.broker import Broker, missing_tools
from fuimd.cli.main import run_command
from fuimd.engine.warm import warm_up_engine
from tests.daemon.harness import Job
from tests.samples import program, unavailable, write_lines

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

SERVERS = {"make_broker", "registry", "page", "promtool", "prometheus", "alertmanager", "realm", "client"}
"""The fixtures that need another program, or a Dask cluster. The quick tier does without them."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out tests that need a server or are slow")
    parser.addoption("--long", action="store_true", help="run the chaos and fuzz tests at full length")


def pytest_make_parametrize_id(val, argname):
    """Every worker must collect the same ids, and gzip and zip put the time in their bytes."""
    return argname if isinstance(val, bytes | bytearray) else None


def is_quick(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else ()
    return SERVERS.isdisjoint({*item.fixturenames} - {*parameters}) and not item.get_closest_marker("slow")


def pytest_collection_modifyitems(config, items):
    """Long files go first, so that the run does not end with one worker alone."""
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)
    waiting = {item.path for item in items if "make_broker" in item.fixturenames}
    slow = {item.path for item in items if not is_quick(item)}
    items.sort(
        key=lambda item: (item.path.name != "test_chaos.py", item.path not in waiting, item.path not in slow)
    )


@pytest.fixture(scope="session")
def long_run(request):
    return request.config.getoption("--long")


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("FUIMD_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def cli(capfd):
    """Runs a command in this process."""

    def run(*arguments):
        capfd.readouterr()
        handlers = list(logging.getLogger().handlers)
        try:
            code = run_command([str(each) for each in arguments])
        except SystemExit as stop:
            code = stop.code
        finally:
            logging.getLogger().handlers = handlers
        out, err = capfd.readouterr()
        return SimpleNamespace(
            code=code, out=out, err=err, records=lambda: list(map(json.loads, out.splitlines()))
        )

    return run


@pytest.fixture
def replay(cli, tmp_path):
    """The records that `fuimd replay` gives."""

    def run(messages, options):
        path = write_lines(tmp_path / "replay.jsonl", messages)
        return cli("replay", path, *options, "--format", "json").records()

    return run


@pytest.fixture
def promtool():
    return program("promtool")


@pytest.fixture(scope="session")
def make_broker(tmp_path_factory):
    if missing := missing_tools():
        unavailable(f"the local Kafka needs {' and '.join(missing)}")
    warm_up_engine()  # So that no daemon spends its test compiling.
    return lambda **options: Broker(tmp_path_factory.mktemp("kafka"), **options)


@pytest.fixture(scope="session")
def broker(make_broker):
    """No test kills it, so it need not be fenced when a busy machine delays its heartbeats."""
    with make_broker(properties={"broker.session.timeout.ms": 120_000}) as running:
        yield running


@pytest.fixture
def new_job(broker, tmp_path):
    """Makes sets of fresh topics, each with the daemons that work on them."""
    jobs = []

    def make(partitions=1, **options):
        jobs.append(Job(options.pop("broker", broker), tmp_path, partitions, **options))
        return jobs[-1]

    yield make
    for job in jobs:
        job.close()
