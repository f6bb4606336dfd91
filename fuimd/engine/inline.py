"""The engine for a file or a Python program."""

from collections.abc import Iterator

from fuimd.engine.setup import Setup
from fuimd.engine.values import Message
from fuimd.model.result import Alert, Round


class InlineEngine:
    """The engine on one thread, with no wall clock: every round is mined as it falls due."""

    def __init__(self, setup: Setup) -> None:
        self.intake = setup.intake()
        self.reporter = setup.reporter()

    def push(self, message: Message) -> Iterator[Round | Alert]:
        self.intake.add(message, None)
        self.intake.forget_offsets()
        return self._report()

    def finish(self) -> Iterator[Round | Alert]:
        self.intake.finish()
        return self._report()

    def take_refused(self) -> list[Message]:
        refused, self.intake.refused = self.intake.refused, []
        return refused

    def _report(self) -> Iterator[Round | Alert]:
        while dues := self.intake.next_due(None):
            for due in dues:
                yield from self.reporter.report(due)
