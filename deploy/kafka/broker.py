"""A single-node Apache Kafka on loopback, for development and tests. Needs Java 17 or later, and Maven.

python deploy/kafka/broker.py up|down
"""

import base64
import contextlib
import fcntl
import hashlib
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self

POM = Path(__file__).resolve().with_name("pom.xml")
HOME = POM.parents[2] / ".kafka"
JAVA = ("java", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
_START_SECONDS = 300
# Below the ephemeral range, where an outgoing connection could take a port before its server does.
_unused_ports = random.SystemRandom().sample(range(20_000, 32_000), 12_000)


class BrokerError(Exception):
    pass


def missing_tools(pom: Path = POM) -> list[str]:
    needed = ["java"] if _jar_folder(pom).is_dir() else ["java", "mvn"]
    return [tool for tool in needed if shutil.which(tool) is None]


def _jar_folder(pom: Path) -> Path:
    return HOME / f"jars-{hashlib.sha256(pom.read_bytes()).hexdigest()[:8]}"


def fetch_jars(pom: Path = POM) -> Path:
    if missing := missing_tools(pom):
        raise BrokerError(
            f"a local Kafka needs Java 17 and Maven, and {' and '.join(missing)} cannot be found"
        )

    def fetch(staging: Path) -> None:
        print("Fetching Apache Kafka with Maven, once.", file=sys.stderr)
        _run(["mvn", "-q", "-B", "-f", str(pom), _COPY_JARS, f"-DoutputDirectory={staging}"])

    return filled_once(_jar_folder(pom), fetch)


def filled_once(folder: Path, fill: Callable[[Path], None]) -> Path:
    """One process at a time, since several Mavens would download into the same repository."""
    if not folder.is_dir():
        HOME.mkdir(exist_ok=True)
        with (HOME / "lock").open("w") as lock, tempfile.TemporaryDirectory(dir=HOME) as scratch:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.is_dir():
                fill(staging := Path(scratch, "filled"))
                staging.rename(folder)
    return folder


def compile_plug_in(source: Path, folder: Path) -> None:
    """Debian's Java runtime has the compiler's module, though not the javac command."""
    compiler = [*JAVA, "--module", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none"]
    jars = os.pathsep.join(map(str, fetch_jars().glob("kafka-clients-*.jar")))
    _run([*compiler, "-cp", jars, "-d", str(folder), str(source)])


def _run(command: Sequence[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-2000:]}")


def free_port() -> int:
    """Return a port that this process has not been given before."""
    while _unused_ports:
        port = _unused_ports.pop()
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise BrokerError("no port is free")


def _is_listening(port: int) -> bool:
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """`listeners` maps more listeners' protocols to ports; `format_arguments` go to kafka-storage.

    `class_path` has the folders of its plug-ins. With `beside`, it is a second broker in that one's cluster.
    """

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        *,
        listeners: Mapping[str, int] | None = None,
        properties: Mapping[str, object] | None = None,
        format_arguments: Sequence[str] = (),
        class_path: Sequence[Path] = (),
        beside: "Broker | None" = None,
    ) -> None:
        self.folder, self.port = folder, port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process: subprocess.Popen[bytes] | None = None
        self._java = [*JAVA, "-cp", os.pathsep.join([f"{fetch_jars()}/*", *map(str, class_path)])]
        self._controller: str = beside._controller if beside else f"127.0.0.1:{free_port()}"
        self._cluster: str = (
            beside._cluster if beside else base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[:22]
        )
        ports = {"PLAINTEXT": self.port, **(listeners or {})}
        advertised = ",".join(f"{protocol}://127.0.0.1:{each}" for protocol, each in ports.items())
        settings = {
            "process.roles": "broker" if beside else "broker,controller",
            "node.id": 2 if beside else 1,
            "controller.quorum.voters": f"1@{self._controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": advertised if beside else f"{advertised},CONTROLLER://{self._controller}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT", *(f"{p}:{p}" for p in ports)]
            ),
            "log.dirs": folder / "data",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            # So that a killed node may register again at once.
            "broker.session.timeout.ms": 3000,
            "broker.heartbeat.interval.ms": 500,
            **(properties or {}),
        }
        folder.mkdir(parents=True, exist_ok=True)
        self._config = folder / "server.properties"
        self._config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        if not (folder / "data" / "meta.properties").exists():
            storage = [
                "kafka.tools.StorageTool",
                "format",
                f"--cluster-id={self._cluster}",
                "-c",
                str(self._config),
            ]
            _run([*self._java, *storage, *format_arguments])

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *details: object) -> None:
        self.stop(kill=True)

    def start(self, *, detach: bool = False) -> int:
        """Return the process id once it serves."""
        log = self.folder / "broker.log"
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [*self._java, "kafka.Kafka", str(self._config)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=detach,
            )
        deadline = time.monotonic() + _START_SECONDS
        try:
            while b"Kafka Server started" not in log.read_bytes():
                if self.process.poll() is not None or time.monotonic() > deadline:
                    raise BrokerError(f"Kafka did not start:\n{log.read_text(errors='replace')[-2000:]}")
                time.sleep(0.1)
        except BaseException:
            self.stop(kill=True)
            raise
        return self.process.pid

    def stop(self, *, kill: bool = False) -> None:
        if self.process:
            self.process.send_signal(signal.SIGKILL if kill else signal.SIGTERM)
            self.process.wait()
            self.process = None


def _running_pid(folder: Path) -> int | None:
    """The broker that `up` started, unless its process id has since gone to another program."""
    with contextlib.suppress(OSError, ValueError):
        pid = int((folder / "pid").read_text())
        shown = subprocess.run(["ps", "-ww", "-o", "args=", "-p", str(pid)], capture_output=True, check=False)
        if os.fsencode(folder) in shown.stdout:
            return pid
    return None


def main(command: str) -> None:
    folder, port = HOME / "node", 9092
    pid = _running_pid(folder)
    if command == "up":
        if pid is None and _is_listening(port):
            raise BrokerError(f"something else listens on 127.0.0.1:{port}")
        if pid is None:
            pid = Broker(folder, port).start(detach=True)
            (folder / "pid").write_text(str(pid))
        print(f"Kafka is up on 127.0.0.1:{port}. Its data and log are in {folder}.")
    elif command == "down":
        if pid is not None:
            os.kill(pid, signal.SIGTERM)
            while _running_pid(folder):
                time.sleep(0.2)
        print("Kafka is down.")
    else:
        raise BrokerError(__doc__)


if __name__ == "__main__":
    try:
        main(" ".join(sys.argv[1:]))
    except BrokerError as error:
        sys.exit(str(error))
