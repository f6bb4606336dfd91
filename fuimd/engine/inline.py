"""The engine for a file or a Python program."""

from collections.abc import Callable, Iterator

from fuimd.engine.due import Due
from fuimd.engine.factory import EngineFactory
from fuimd.messages.message import Message
from fuimd.messages.refusal_log import RefusalLog
from fuimd.model.alert import Alert
from fuimd.model.result import Round


class InlineEngine:
    """The engine on one thread, with no wall clock: every round is mined as it falls due.

    Refused messages are logged as `place`, followed by their offset. A round that is not `wanted` is skipped.
    """

    def __init__(
        self, factory: EngineFactory, place: str = "basket", wanted: Callable[[Due], bool] = lambda due: True
    ) -> None:
        self._wanted = wanted
        self.intake = factory.intake()
        self.reporter = factory.reporter()
        self._place, self._refusal_log = place, RefusalLog()

    def push(self, message: Message) -> Iterator[Round | Alert]:
        self.intake.add(message, None)
        self.intake.forget_changes()
        self._complain()
        return self._report()

    def finish(self) -> Iterator[Round | Alert]:
        self.intake.finish()
        self._complain()
        self._refusal_log.flush()
        return self._report()

    def _complain(self) -> None:
        for message in self.intake.refused:
            assert message.problem is not None
            self._refusal_log.note(f"{self._place} {message.offset}", message.problem)
        self.intake.refused.clear()

    def _report(self) -> Iterator[Round | Alert]:
        while dues := self.intake.next_due(None):
            for due in filter(self._wanted, dues):
                yield from self.reporter.report(due)
