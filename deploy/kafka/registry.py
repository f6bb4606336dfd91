"""A real Schema Registry on loopback, for tests and benchmarks: Apicurio, which speaks Confluent's API."""

import subprocess
import tarfile
import time
from pathlib import Path
from typing import Self

from deploy.kafka.broker import HOME, BrokerError, _is_listening, _run, filled_once, free_port

_VERSION = "2.3.1.Final"
_ARTIFACT = f"io.apicurio:apicurio-registry-app:{_VERSION}:tar.gz:all"
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy"
_START_SECONDS = 300


def fetch_registry() -> Path:
    def fetch(staging: Path) -> None:
        _run(["mvn", "-q", "-B", _COPY, f"-Dartifact={_ARTIFACT}", f"-DoutputDirectory={staging.parent}"])
        with tarfile.open(next(staging.parent.glob("*.tar.gz"))) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(staging)

    return next(filled_once(HOME / f"registry-{_VERSION}", fetch).glob("*-runner.jar"))


class Registry:
    """It keeps its schemas in memory."""

    def __init__(self, folder: Path) -> None:
        self.port, self._log = free_port(), folder / "registry.log"
        self.url = f"http://127.0.0.1:{self.port}/apis/ccompat/v6"

    def __enter__(self) -> Self:
        options = [
            "-Xmx384m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Dquarkus.http.host=127.0.0.1",
            f"-Dquarkus.http.port={self.port}", "-Dregistry.enable.sentry=false",
        ]  # fmt: skip
        with self._log.open("wb") as output:
            self._process = subprocess.Popen(
                ["java", *options, "-jar", str(fetch_registry())],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=self._log.parent,
            )
        deadline = time.monotonic() + _START_SECONDS
        while not (_is_listening(self.port) and b"started in" in self._log.read_bytes()):
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.__exit__()
                raise BrokerError(
                    f"the registry did not start:\n{self._log.read_text(errors='replace')[-2000:]}"
                )
            time.sleep(0.1)
        return self

    def __exit__(self, *details: object) -> None:
        self._process.kill()
        self._process.wait()
