"""What a command needs of a file. The rest is neither paid for nor checked."""

from typing import NamedTuple


class Needs(NamedTuple):
    amounts: bool = True
    times: bool = False
    time_order: bool = False
    ids: bool = False

    @property
    def reads_times(self) -> bool:
        return self.times or self.time_order or self.ids
