"""Copies of segments on disk, for a command that has no window log to rebuild them from."""

import os
import pickle
import tempfile
from collections.abc import Callable
from typing import IO

from fuimd.window.segment import Segment

_FILE_BYTES = 64 << 20


class Backups:
    """The files have no names, so each goes with its last segment, or with the process however that ends."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def keep(self, segment: Segment) -> Callable[[], Segment]:
        """Return what reads it back."""
        if self._file is None or self._file.tell() >= _FILE_BYTES:
            self._file = tempfile.TemporaryFile(prefix="fuimd-segments-")  # noqa: SIM115
        file, start = self._file, self._file.tell()
        size = file.write(pickle.dumps(segment))
        file.flush()
        return lambda: pickle.loads(os.pread(file.fileno(), size, start))
