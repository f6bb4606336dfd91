"""What `make demo` runs: a broker of its own, and `fuimd demo` through it."""

import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from deploy.kafka.broker import Broker, BrokerError


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    command = [sys.executable, "-m", "fuimd", "demo", *sys.argv[1:]]
    with ExitStack() as stack:
        try:
            broker = Broker(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fuimd-demo-"))))
            print("Starting Apache Kafka.", flush=True)
            # In its own session, so that Ctrl-C stops the daemon first and the broker after it.
            broker.start(detach=True)
            stack.callback(broker.stop, kill=True)
            command += ["--kafka", "--bootstrap-servers", broker.address]
        except BrokerError as error:
            print(f"Running the same engine with no broker: {error}", flush=True)
        demo = subprocess.Popen(command)
        try:
            return demo.wait()
        except KeyboardInterrupt:
            with suppress(subprocess.TimeoutExpired):
                return demo.wait(3)
            demo.terminate()
            return demo.wait()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        sys.exit(main())
    sys.exit(130)
