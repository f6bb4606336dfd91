"""What the daemon tells those who watch it."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, Protocol

from fuimd.daemon.stored.window_log import LastRound
from fuimd.engine.clocks.health import StoreTrouble
from fuimd.engine.stages.windows import Size
from fuimd.engine.state import KeyState
from fuimd.model.alert import Alert
from fuimd.model.result import Round
from fuimd.window.snapshot import Snapshot

Phase = Literal["starting", "connecting", "recovering", "running", "paused", "standby", "stopping"]
_STALLED_SECONDS = 120


@dataclass
class Status:
    """Written by the daemon's threads and read by others, so a dict is replaced rather than changed."""

    phase: Phase = "starting"
    problem: str | None = None
    """Why it is not ready, where that is known."""
    beat: float = field(default_factory=time.monotonic)
    outcomes: Counter[str] = field(default_factory=Counter)
    refusals: Counter[str] = field(default_factory=Counter)
    lag: dict[int, int] = field(default_factory=dict)
    event_time: int | None = None
    size: Size = field(default_factory=Size)
    shared: bool = False
    split_groups: int = 0
    skipped_rounds: int = 0
    transaction_errors: int = 0
    recoveries: int = 0
    recovery_seconds: float = 0.0
    input_losses: int = 0
    has_window_log: bool | None = None
    stored_bytes: Counter[str] = field(default_factory=Counter)
    troubles: list[StoreTrouble] = field(default_factory=list)

    @property
    def ready(self) -> bool:
        return self.phase in ("running", "standby")

    @property
    def alive(self) -> bool:
        return time.monotonic() - self.beat < _STALLED_SECONDS


class Observer(Protocol):
    def committed(self, shard: str, outputs: list[Round | Alert], keys: list[KeyState]) -> None:
        """A transaction was committed. `keys` is the state of all the shard's keys after it."""

    def window_mined(self, key: str | None, snapshot: Snapshot) -> None:
        """This is the window of the key's last round."""

    def restored(self, shard: str, rounds: list[LastRound], last_round_at: float | None) -> None:
        """This instance has taken the shard over. The rounds were published before that."""

    def released(self, shard: str) -> None:
        """This instance no longer runs the shard."""
