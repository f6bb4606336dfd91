"""An executor runs work where its segments live: in this process, or on one of a cluster's workers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

Value = TypeVar("Value")
Cancelled = Callable[[], bool]


class CancelledError(Exception):
    """The work was told to stop, and has no result."""


class SegmentsLostError(Exception):
    """A worker has gone, and segments with it. The window must be rebuilt."""


class Task(Protocol):
    def result(self, cancelled: Cancelled = ...) -> Any: ...


class Executor(Protocol):
    """Segments with one executor are best worked on together."""

    def submit(self, function: Callable[..., Any], *arguments: Any, stoppable: bool = False) -> Task:
        """Tasks among the arguments, and a tuple of segments, reach the function as their values.

        A `stoppable` function also gets `cancelled`.
        """


class Placed(Protocol):
    @property
    def executor(self) -> Executor: ...


Each = TypeVar("Each", bound=Placed)


class _Deferred:
    """Runs when its result is first asked for, so that work elsewhere is handed out before it."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], stoppable: bool) -> None:
        self._call: tuple[Any, ...] | None = function, arguments, stoppable

    def result(self, cancelled: Cancelled = lambda: False) -> Any:
        if self._call is not None:
            function, arguments, stoppable = self._call
            values = [each.result(cancelled) if isinstance(each, _Deferred) else each for each in arguments]
            self._value = function(*values, cancelled=cancelled) if stoppable else function(*values)
            self._call = None
        return self._value


class _Local:
    def submit(self, function: Callable[..., Any], *arguments: Any, stoppable: bool = False) -> Task:
        return _Deferred(function, arguments, stoppable)


LOCAL: Executor = _Local()


def by_executor(segments: Iterable[Each]) -> dict[Executor, tuple[Each, ...]]:
    """Those here come first, so that they are worked on while the workers are busy."""
    groups: dict[Executor, list[Each]] = {LOCAL: []}
    for segment in segments:
        groups.setdefault(segment.executor, []).append(segment)
    return {executor: tuple(group) for executor, group in groups.items() if group}


def on_each_executor(
    function: Callable[..., Value], segments: Sequence[Placed], *arguments: Any
) -> list[Value]:
    """Call function(its segments, *arguments) on each executor, and return the results."""
    tasks = [
        executor.submit(function, group, *arguments) for executor, group in by_executor(segments).items()
    ]
    return [task.result() for task in tasks]
