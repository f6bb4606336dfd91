"""The engine for a file or a Python program."""

from collections.abc import Callable, Iterable, Iterator

from fuimd.engine.batch import Row
from fuimd.engine.factory import EngineFactory
from fuimd.engine.stages.triggers import Due
from fuimd.messages.message import Message, RefusalLog
from fuimd.model.alert import Alert
from fuimd.model.errors import BadMessageError
from fuimd.model.result import Round


class InlineEngine:
    """The engine on one thread, with no wall clock: every round is mined as it falls due.

    Refused messages are logged as `place`, followed by their offset. A round that is not `wanted` is skipped.
    """

    def __init__(
        self, factory: EngineFactory, place: str = "basket", wanted: Callable[[Due], bool] = lambda due: True
    ) -> None:
        self.pipeline, self.reporter = factory.pipeline(), factory.reporter()
        self._place, self._wanted, self._refusal_log = place, wanted, RefusalLog()

    def push(self, message: Message) -> Iterator[Round | Alert]:
        may_be_due = self.pipeline.offer(Row.of_message(message))
        self._complain()
        return self._report() if may_be_due else iter(())

    def push_rows(self, rows: Iterable[Row]) -> Iterator[Round | Alert]:
        """Like `push`, for a table's rows. They are taken as the result is read."""
        pipeline = self.pipeline
        for row in rows:
            if pipeline.offer(row) or pipeline.dead_letters:
                self._complain()
                yield from self._report()

    def finish(self) -> Iterator[Round | Alert]:
        self.pipeline.finish()
        self._complain()
        self._refusal_log.flush()
        return self._report()

    def _complain(self) -> None:
        for each in self.pipeline.take_dead_letters() if self.pipeline.dead_letters else ():
            problem = BadMessageError(each.problem.reason, each.detail)
            self._refusal_log.note(f"{self._place} {each.row.offset}", problem)

    def _report(self) -> Iterator[Round | Alert]:
        while dues := self.pipeline.due(None):
            for due in filter(self._wanted, dues):
                yield from self.reporter.report(due)
