"""Runs the docs' examples. As a module, it rewrites their output and the table of settings."""

import doctest
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import jsonschema
import pytest

import fuimd.api
from fuimd.catalogue.membership_file import load_membership
from fuimd.cli.main import make_parser
from fuimd.engine.warm import warm_up_engine
from fuimd.model.catalogue import Catalogue
from fuimd.settings.schema import SPECS
from fuimd.settings.sources import load_settings
from tests.alerts.test_detector import planted, season
from tests.daemon.harness import wait_for
from tests.samples import PAPER

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERATED = "<!-- Generated from fuimd/settings/schema.py from here on. -->\n"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def with_real_output(page, folder):
    """The page, with each `$ command` of a console block followed by what it prints."""
    (folder / "docs").symlink_to(ROOT / "docs")
    (folder / "fuimd.toml").write_text(blocks(ROOT / "docs/tutorial.md", "toml")[0])
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    warm_up_engine()  # Fills the compiler's cache, whose notice is not part of the examples.

    def run(block):
        done = subprocess.run(
            block[1], shell=True, cwd=folder, env=environment, text=True, check=True,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        )  # fmt: skip
        return f"```console\n$ {block[1]}\n{done.stdout}```"

    return re.sub(r"```console\n\$ ([^\n]*)\n.*?```", run, page.read_text(), flags=re.DOTALL)


def with_settings_table(text):
    text = text[: text.index(GENERATED) + len(GENERATED)]
    for section in dict.fromkeys(spec.section for spec in SPECS.values()):
        commands = ", ".join(f"`{command}`" for command in section.commands)
        text += f"\n## {section.title}\n\nFor {commands}.\n\n| Setting | Default | Meaning |\n|---|---|---|\n"
        for name, spec in SPECS.items():
            meaning, _, default = spec.help.partition(" Default: ")
            meaning += " Repeatable." * spec.repeated + " Not a flag." * spec.secret
            default = f"`{spec.default}`" if spec.default else default.rstrip(".")
            text += f"| `{name}` | {default} | {meaning} |\n" * (spec.section == section)
    return text


def validate(record):
    """Stricter than the published schemas, which let later versions add fields."""
    schema = json.loads((ROOT / "docs/schemas" / f"{record.get('type', 'basket')}.json").read_text())
    jsonschema.validate(record, schema | {"additionalProperties": False})


@pytest.mark.slow
@each_page
def test_console_examples_print_what_they_show(page, tmp_path):
    assert with_real_output(page, tmp_path) == page.read_text()


@each_page
def test_commands_settings_and_records_are_valid(page, tmp_path):
    for command in re.findall(r"(?:^|\| )fuimd (.*)", "".join(blocks(page, "sh")), re.MULTILINE):
        assert make_parser().parse_args(shlex.split(command, comments=True)).command
    for text in blocks(page, "toml"):
        path = tmp_path / "example.toml"
        path.write_text(text)
        if page.name == "membership.md":
            assert load_membership(str(path), Catalogue(categories={"diesel": "fuel"})).by_item
        else:
            assert load_settings({}, {}, str(path)) != load_settings({}, {})
    for text in blocks(page, "json"):
        validate(json.loads(text))


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_settings_table_is_current():
    text = (ROOT / "docs/configuration.md").read_text()
    assert with_settings_table(text) == text


def test_python_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    for results in (doctest.testfile("docs/python.md", module_relative=False), doctest.testmod(fuimd.api)):
        assert results.attempted
        assert not results.failed


def test_real_output_fits_the_schemas(cli, replay, tmp_path):
    stream = [each | {"store": "s1"} for each in season(20, planted({"rolls": 6}, range(12, 14), 0.2))]
    records = replay(
        stream, ["--window", "2d", "--every", "1d", "--min-utility", "0.3%", "--group-by", "store"]
    )
    assert {each.get("state") for each in records} == {None, "emerging", "faded"}
    records += replay(PAPER, ["--window", "5", "--min-utility", "1", "--max-results", "2"])
    records += cli("mine", ROOT / "docs/examples/bakery.csv", "--with", "bag", "--format", "json").records()
    for record in records:
        validate(record)


def test_the_tutorial_on_a_real_broker(new_job, cli, tmp_path, monkeypatch):
    page, job = ROOT / "docs/tutorial.md", new_job(create_input=False)
    with_real_output(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    feed, check, run = (shlex.split(line)[1:] for line in blocks(page, "sh")[0].splitlines())
    assert cli(*feed, *job.arguments[:2], "--input-topic", job.input).code == 0
    assert cli(*check, *job.arguments).code == 0
    job.start(*run[1:])
    replayed = cli("replay", feed[1], "--config", "fuimd.toml", "--format", "json").records()
    rounds = [each for each in replayed if each["type"] == "round"]
    assert len(rounds) == 18
    assert job.wait_for_rounds(17) == rounds[:17]
    assert wait_for(job.alerts, "the alert") == [each for each in replayed if each["type"] == "alert"]


if __name__ == "__main__":
    for each in PAGES:
        with tempfile.TemporaryDirectory() as scratch:
            new = with_real_output(each, Path(scratch))
        each.write_text(with_settings_table(new) if GENERATED in new else new)
