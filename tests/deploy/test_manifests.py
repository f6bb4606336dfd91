"""Docker, Kubernetes and Grafana do not run in these tests. Their files are checked as far as that allows."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

import fuimd
from deploy.grafana import build_dashboard
from fuimd.cli.main import _DEFAULTS, make_parser
from fuimd.daemon.job_topics import Topics
from fuimd.engine.window_rules import WindowRules
from fuimd.settings.schema import SPECS
from fuimd.settings.sources import load_settings
from tests.samples import PAPER, program, write_lines

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
KUBERNETES = {
    each["kind"]: each for each in yaml.safe_load_all((DEPLOY / "kubernetes/fuimd.yaml").read_text())
}
DOCKERFILE = (DEPLOY / "docker/Dockerfile").read_text()
IMAGE_VARIABLES = dict(re.findall(r"(FUIMD_\w+)=(\S+)", DOCKERFILE))


def settings_of(arguments, environment, config=None):
    parsed = make_parser().parse_args(arguments)
    assert all(name.removeprefix("FUIMD_").lower() in SPECS for name in IMAGE_VARIABLES | environment)
    flags = {name: value for name, value in vars(parsed).items() if name in SPECS}
    settings = load_settings(flags, IMAGE_VARIABLES | environment, config, _DEFAULTS.get(parsed.command))
    WindowRules.of(settings), Topics.of(settings)
    return settings


def test_compose_options_parse_and_its_services_meet():
    services = COMPOSE["services"]
    daemon, feed = (
        settings_of(services[name]["command"], services[name]["environment"]) for name in ("fuimd", "feed")
    )
    assert daemon.input_topic == feed.input_topic
    assert (
        services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
        == f"PLAINTEXT://{daemon.bootstrap_servers[0]}"
    )
    scrape = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"][0]
    assert scrape["static_configs"][0]["targets"] == [f"fuimd:{daemon.http.port}"]
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert all((DEPLOY / volume.split(":")[0]).is_dir() for volume in service.get("volumes", []))


def test_the_kubernetes_manifest_fits_the_schemas_and_the_parser(tmp_path):
    for document in KUBERNETES.values():
        kubernetes_validate.validate(document, kubernetes_validate.latest_version(), strict=True)
    pod = KUBERNETES["Deployment"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    (tmp_path / "fuimd.toml").write_text(KUBERNETES["ConfigMap"]["data"]["fuimd.toml"])
    settings = settings_of(container["args"], {}, str(tmp_path / "fuimd.toml"))
    assert settings.http.port == container["ports"][0]["containerPort"]
    assert settings.stop_timeout < 1000 * pod["terminationGracePeriodSeconds"]


def test_kubernetes_asks_for_the_image_that_the_build_makes():
    (container,) = KUBERNETES["Deployment"]["spec"]["template"]["spec"]["containers"]
    built = re.search(r"docker build .* -t (\S+)", DOCKERFILE)[1]
    assert container["image"] == built == f"fuimd:{fuimd.__version__}"


def test_the_rules_know_the_pods_by_their_label():
    labels = KUBERNETES["Deployment"]["spec"]["template"]["metadata"]["labels"]
    assert f'up{{app="{labels["app"]}"}}' in (DEPLOY / "prometheus/rules.yml").read_text()


@pytest.mark.slow
def test_docker_compose_accepts_the_file(tmp_path):
    """CI has Debian 12's, which is version 1.29. Checking a file needs no Docker daemon."""
    command = [program("docker-compose"), "-f", DEPLOY / "compose.yaml", "config", "--quiet"]
    environment = {"PATH": os.environ["PATH"], "HOME": tmp_path, "DOCKER_HOST": f"unix://{tmp_path}/none"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "name" not in COMPOSE  # Newer versions take it.


def test_the_dockerfile_does_without_buildkit():
    assert re.findall(r"--(?:chmod|link|mount|network|parents|exclude)\b|<<", DOCKERFILE) == []


def test_the_dashboard_is_what_grafanas_sdk_builds():
    assert build_dashboard.PATH.read_text() == build_dashboard.dashboard_json()
    panels = json.loads(build_dashboard.dashboard_json())["panels"]
    assert [each["title"] for each in panels if each["type"] == "row"] == ["Business", "Operations"]


def test_promtool_accepts_the_configuration_and_passes_the_rule_tests(promtool):
    for arguments in (["check", "config", "prometheus.yml"], ["test", "rules", "rules_test.yml"]):
        done = subprocess.run(
            [promtool, *arguments], cwd=DEPLOY / "prometheus", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
    alerts = re.findall(r"- alert: (\w+)", (DEPLOY / "prometheus/rules.yml").read_text())
    assert set(alerts) == set(
        re.findall(r"- alertname: (\w+)", (DEPLOY / "prometheus/rules_test.yml").read_text())
    )


@pytest.mark.slow
@pytest.mark.parametrize("writable", [True, False])
def test_the_images_entrypoint_with_nowhere_to_write_but_tmp_or_not_even_that(writable):
    """A file in place of each folder stands in for a read-only file system, which root would ignore."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        shutil.copytree(
            Path(fuimd.__file__).parent, root / "fuimd", ignore=shutil.ignore_patterns("__pycache__")
        )
        for folder in [each.parent for each in root.glob("fuimd/**/__init__.py")]:
            (folder / "__pycache__").touch()
        (root / "blocked").touch()
        environment = os.environ | {
            "PYTHONPATH": name,
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": f"{name}/blocked",
            "XDG_CACHE_HOME": f"{name}/blocked",
            "NUMBA_SEED_DIR": f"{name}/seed",
            "NUMBA_CACHE_DIR": f"{name}/tmp/numba" if writable else f"{name}/blocked/numba",
        }
        if writable:
            warm_up = re.search(r'python -c "(.*?)"', DOCKERFILE)[1]
            seeding = environment | {"NUMBA_CACHE_DIR": f"{name}/seed"}
            subprocess.run([sys.executable, "-c", warm_up], env=seeding, cwd=name, check=True)
        command = [
            DEPLOY / "docker/entrypoint.sh",
            "mine",
            write_lines(root / "paper.jsonl", PAPER),
            "--min-utility",
            "60",
        ]
        done = subprocess.run(command, env=environment, cwd=name, capture_output=True, text=True)
        assert "11 itemsets" in done.stdout, done.stderr
        assert ("compiling" in done.stderr) != writable
