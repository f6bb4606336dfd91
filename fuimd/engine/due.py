"""What the pipeline hands to the reporter."""

from typing import NamedTuple

from fuimd.model.result import WindowBounds
from fuimd.window.snapshot import Snapshot


class Due(NamedTuple):
    """A round that is ready to be mined."""

    key: str | None
    window: WindowBounds
    snapshot: Snapshot
    has_baseline: bool
    late: int = 0
