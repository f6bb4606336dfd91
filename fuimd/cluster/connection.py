"""The connection to a Dask scheduler, which may come and go."""

import asyncio
import contextlib
import logging
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from itertools import count
from typing import Any

from fuimd import __version__
from fuimd.cluster.backups import Backups
from fuimd.model.errors import SettingsError
from fuimd.model.extras import needs_extra
from fuimd.window.executors import SegmentsLostError

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
SILENT_SECONDS = 60
"""A scheduler that does not answer for this long is taken as lost."""
LOST = "a Dask worker was lost with its segments, so the windows are rebuilt"
_WATCH_SECONDS = 1
_BYTES_PER_LINE_SEARCHED = 70
_USABLE_MEMORY = 0.9


class Cluster:
    """A thread keeps the connection and the list of workers fresh, so that no caller waits for either."""

    def __init__(self, address: str, *, keeps_backups: bool, must_answer: bool = False) -> None:
        """With `keeps_backups`, segments are also written to temporary files, to replace lost ones from."""
        try:
            import distributed
        except ImportError:
            raise SettingsError(needs_extra("--scheduler", "dask")) from None
        # It logs a traceback at each try to reconnect, where one line from here says enough.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        self.address = address
        self.backups = Backups() if keeps_backups else None
        self.waits_for_workers = False
        """Whether only workers can do the work, as when they have read the files."""
        self.only_copies: weakref.WeakKeyDictionary[object, Any] = weakref.WeakKeyDictionary()
        """The futures of the segments that have no spare copy."""
        self._dask: Any = distributed
        self._client: Any = None
        self._close: Callable[[], object] = lambda: None
        self._threads: dict[str, int] = {}
        self._turns = count()
        self._problem: str | None = None
        self._lacks_room = False
        try:
            self._look()
        except (OSError, ValueError) as error:
            self._problem = f"--scheduler {address}: cannot reach a Dask scheduler: {error}"
            if must_answer or not isinstance(error, OSError):
                raise SettingsError(self._problem) from None
            log.warning("%s; searching here until it answers", self._problem)
        else:
            self._tell(None)
        threading.Thread(target=_watch, args=(weakref.ref(self),), name="dask", daemon=True).start()

    @property
    def client(self) -> Any:
        """None while there is no connection."""
        client = self._client
        return client if client is not None and client.status == "running" else None

    def workers(self) -> dict[str, int]:
        """Each one's address and number of threads, as of a second ago."""
        return self._threads if self.client else {}

    def slots(self) -> int:
        return sum(self.workers().values())

    def next_worker(self) -> list[str]:
        """Each thread's worker in turn, if there is any. Dask's own turns go by segment, and not by part."""
        turns = sorted(
            (turn, worker) for worker, threads in self.workers().items() for turn in range(threads)
        )
        return [turns[next(self._turns) % len(turns)][1]] if turns else []

    def begin(self, method: str, *arguments: Any, **options: Any) -> Future[Any]:
        """Start a call of the client's. Its blocking form may wait for ever."""
        if not (client := self.client):
            raise ConnectionError("its scheduler does not answer")
        call = getattr(client, method)(*arguments, asynchronous=True, **options)
        return asyncio.run_coroutine_threadsafe(call, client.loop.asyncio_loop)

    def is_gone(self, future: Any) -> bool:
        return (
            future is None
            or future.client is not self.client
            or future.status in ("lost", "cancelled", "error")
        )

    def check_segments(self) -> None:
        """Raise if any has been lost, so that the windows are rebuilt before a round needs them."""
        if any(map(self.is_gone, list(self.only_copies.values()))):
            raise SegmentsLostError(LOST)

    def keep_here(self, lines: int) -> None:
        """No worker takes a window's lines. If they are too many for this machine, wait for one, or raise."""
        import psutil

        needed = psutil.Process().memory_info().rss + lines * _BYTES_PER_LINE_SEARCHED
        if needed <= _USABLE_MEMORY * self._dask.system.MEMORY_LIMIT:
            return
        if not self.backups:
            self._lacks_room = True
            raise SegmentsLostError(self._waiting())
        log.warning("%s", self._waiting())  # There is no window log to come back to.
        while not self.slots():
            time.sleep(_WATCH_SECONDS)

    def start_afresh(self) -> None:
        """Call before windows are rebuilt. It raises while they are known not to fit."""
        self.only_copies = weakref.WeakKeyDictionary()
        self._lacks_room = self._lacks_room and not self.slots()
        if self._lacks_room:
            raise SegmentsLostError(self._waiting())

    def _waiting(self) -> str:
        return f"the window does not fit in this machine's memory; waiting for Dask workers at {self.address}"

    def refresh(self) -> None:
        try:
            self._look()
        except Exception as error:  # Dask reports a lost scheduler in many ways, some as bare Exception.
            self._threads = {}
            if isinstance(error, TimeoutError):
                self._client = None
            self._tell(f"failed: {str(error) or 'it does not answer'}")
        else:
            self._tell(None)

    def _tell(self, failure: str | None) -> None:
        problem = failure or (None if self._threads else "has no worker")
        if problem and not self._problem:
            log.warning("the Dask cluster at %s %s", self.address, problem)
        elif self._problem and not problem:
            log.info("the Dask cluster at %s has workers again", self.address)
        self._problem = problem

    def _look(self) -> None:
        if self.client is None:
            self._client, self._threads = None, {}
            self._close()
            client = self._dask.Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False)
            self._client, self._close = client, weakref.finalize(self, _close, client)
        threads = self._client.nthreads(callback_timeout=SILENT_SECONDS)
        if new := list(threads.keys() - self._threads.keys()):
            versions = self._client.run(
                lambda: __import__("fuimd").__version__, workers=new, on_error="return"
            )
            for worker, version in versions.items():
                if version != __version__ and not isinstance(version, OSError):
                    has = f"fuimd {version}" if isinstance(version, str) else "no fuimd"
                    raise ValueError(f"its worker {worker} has {has}, and needs {__version__}")
        self._threads = threads


def _watch(reference: Callable[[], Cluster | None]) -> None:
    while True:
        time.sleep(_WATCH_SECONDS)
        if not (cluster := reference()) or not threading.main_thread().is_alive():
            return
        cluster.refresh()
        del cluster


def _close(client: Any) -> None:
    with contextlib.suppress(Exception):
        client.close(timeout=1)
