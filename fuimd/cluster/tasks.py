"""Work on segments that workers hold."""

import contextlib
import logging
import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from itertools import chain
from typing import Any, Protocol
from uuid import uuid4

from fuimd.cluster.connection import Cluster
from fuimd.model.errors import FuimdError
from fuimd.window.executors import Cancelled, CancelledError, SegmentsLostError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_TRIES = 3


class Remote(Protocol):
    """A value on the cluster."""

    def future(self) -> Any:
        """Its Dask future, made anew if it was lost. Raises SegmentsLostError if that cannot be done."""

    def here(self, cancelled: Cancelled) -> Any:
        """The value, made in this process. Raises SegmentsLostError likewise."""


class Stack(tuple[Any, ...]):
    """Many segments as one value. Among a task's segments, it stands for them all."""


class ClusterExecutor:
    """Some segments that are on one worker. Dask runs each task where its segments are."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster

    def submit(self, function: Callable[..., Any], *arguments: Any, stoppable: bool = False) -> "ClusterTask":
        return ClusterTask(self.cluster, function, *arguments, stoppable=stoppable)


class ClusterTask:
    def __init__(
        self,
        cluster: Cluster,
        function: Callable[..., Any],
        *arguments: Any,
        stoppable: bool = False,
        prefer: list[str] | None = None,
    ) -> None:
        self._cluster, self._stoppable = cluster, stoppable
        self._options = {"workers": prefer, "allow_other_workers": True} if prefer else {}
        # Dask's dashboard and its guess of a task's length go by this name.
        self._name = function.__name__.strip("_")
        self._inputs: list[Remote] = []
        self._call = pickle.dumps((function, tuple(map(self._noted, arguments))), protocol=4)
        self._future: Any = None
        self._value_here: list[Any] = []
        with contextlib.suppress(SegmentsLostError):  # `result` deals with it.
            self.future()

    def future(self) -> Any:
        cluster = self._cluster
        # Dask itself computes a lost result again, if it can.
        is_redone = self._future and self._future.status == "lost" and self._future.client is cluster.client
        if cluster.is_gone(self._future) and not is_redone:
            inputs = [each.future() for each in self._inputs]
            try:
                self._future = cluster.client.submit(
                    _run, self._call, self._stoppable, *inputs, key=f"{self._name}-{uuid4()}", **self._options
                )
            except Exception as error:  # Dask reports a lost scheduler in many ways.
                raise SegmentsLostError(f"the Dask cluster at {cluster.address} failed: {error}") from None
        return self._future

    def release(self) -> None:
        """Free its value once the tasks that need it have run. Dask still knows how to make it again."""
        future, self._future = self._future, None
        if future is not None:
            future.release()

    def here(self, cancelled: Cancelled) -> Any:
        if not self._value_here:
            values = [each.here(cancelled) for each in self._inputs]
            self._value_here.append(_call(self._call, values, cancelled if self._stoppable else None))
        return self._value_here[0]

    def result(self, cancelled: Cancelled = lambda: False) -> Any:
        """Where workers keep failing it and its inputs can be made again, it is run here."""
        for _ in range(_TRIES):
            try:
                return self._wait(self.future(), cancelled)
            except (CancelledError, FuimdError):
                raise
            except SegmentsLostError:
                break
            except Exception as error:  # A dead worker or scheduler shows in many ways.
                log.warning("a Dask task failed: %s", str(error) or type(error).__name__)
                self.release()
                time.sleep(_POLL_SECONDS)  # The news of what was lost may be on its way.
        if self._cluster.waits_for_workers:
            raise FuimdError(
                f"the Dask cluster at {self._cluster.address} cannot finish the work: it has lost its "
                "scheduler, or its workers keep failing, as when they lack memory; see their logs"
            )
        return self.here(cancelled)

    def _wait(self, future: Any, cancelled: Cancelled) -> Any:
        cluster = self._cluster
        outcome = cluster.begin("gather", future)
        while not cancelled():
            if wait([outcome], _POLL_SECONDS).done:
                return _value(outcome)
            if future.client is not cluster.client or not (cluster.slots() or cluster.waits_for_workers):
                raise ConnectionError("its worker has gone")
        self.release()  # Dask cancels a task that nobody holds.
        raise CancelledError

    def _noted(self, argument: Any) -> Any:
        if type(argument) is tuple:
            return tuple(map(self._noted, argument))
        if not hasattr(argument, "future"):
            return argument
        self._inputs.append(argument)
        return _Input(len(self._inputs) - 1)


def _value(outcome: Future[Any]) -> Any:
    """Dask keeps a task's exception. Raised here, that would keep every caller's frame, windows and all."""
    if (error := outcome.exception()) is None:
        return outcome.result()
    raise type(error)(*error.args) if isinstance(error, FuimdError) else RuntimeError(repr(error))


class _Input(int):
    """Stands for the task's input with this number."""


def _call(call: bytes, inputs: Any, cancelled: Cancelled | None) -> Any:
    def filled(argument: Any) -> Any:
        if type(argument) is tuple:
            values = map(filled, argument)
            return tuple(chain.from_iterable(each if type(each) is Stack else [each] for each in values))
        return inputs[argument] if isinstance(argument, _Input) else argument

    function, arguments = pickle.loads(call)
    return function(*map(filled, arguments), **({"cancelled": cancelled} if cancelled else {}))


def _run(call: bytes, stoppable: bool, *inputs: Any) -> Any:
    """Runs on a worker. Dask cannot interrupt a task, so one that may take long looks at its own state."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    try:
        return _call(call, inputs, (lambda: state.state == "cancelled") if stoppable else None)
    except CancelledError:
        return None
