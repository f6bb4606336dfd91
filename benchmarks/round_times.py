"""Times rounds in a process of its own. It also runs inside the first release's source."""

import gc
import json
import sys
import time
from typing import Any

from benchmarks import feed


def _seconds(options: dict[str, Any], warm_up: int, rounds: int) -> list[float]:
    factory = (vars(feed).get("factory_of") or vars(feed)["setup_of"])(**options)
    pipeline, reporter, stream = (
        (getattr(factory, "intake", None) or factory.pipeline)(),
        factory.reporter(),
        feed.years(),
    )
    held = options["window"] * (1 if options.get("baseline") == "off" else 5)
    feed.take_in(pipeline, stream, held)
    gc.freeze()  # As the daemon does. Else the collector would walk this process's year of baskets.
    gc.set_threshold(50_000)
    seconds = []
    for _ in range(warm_up + rounds):
        (due,) = feed.take_in(pipeline, stream, options["every"])
        started = time.perf_counter()
        reporter.report(due)
        seconds.append(time.perf_counter() - started)
    return seconds[warm_up:]


if __name__ == "__main__":
    print(json.dumps(_seconds(*json.loads(sys.argv[1]))))
