"""numba's disk cache, made safe to upgrade over and unable to stop a start.

Left to itself, it raises on a full disk or a damaged file, and it watches only the kernel's own
source file, though constants and types from other files are compiled in. This uses numba's
private parts, which is why its version is held.
"""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching

log = logging.getLogger(__name__)

_COMPILED_IN = (
    "model/units.py",
    "window/*.py",
    "miner/*.py",
    "together/**/*.py",
    "alerts/*.py",
    "engine/stages/dedup.py",
    "daemon/input/record_batches.py",
)


@functools.cache
def _source_digest() -> str:
    package = Path(__file__).parents[1]
    paths = sorted(path for pattern in _COMPILED_IN for path in package.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


class _NamedBySource(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}-{_source_digest()}"


class _Files(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _NamedBySource


class KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._files = None
        with contextlib.suppress(RuntimeError):  # No folder can be written.
            self._files = _Files(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._files is not None:
            try:
                # The public method first spends 0.2 s on what only compiling and allocating need.
                if (compiled := self._files._load_overload(signature, context)) is not None:
                    return compiled
            except Exception:  # Unpickling a damaged file can raise anything.
                with contextlib.suppress(OSError):
                    self._files.flush()
        context.refresh()  # As the public method does, since the compiler counts on it.
        later = "it is cached, so later starts are quick" if self._files else "set NUMBA_CACHE_DIR to keep it"
        _say_once(logging.INFO, f"compiling the miner for this machine; {later}")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._files is not None:
            try:
                self._files.save_overload(signature, compiled)
            except Exception as error:
                cause = getattr(error, "strerror", None) or type(error).__name__
                _say_once(logging.WARNING, f"cannot cache the compiled miner ({cause}); see NUMBA_CACHE_DIR")


@functools.cache
def _say_once(level: int, text: str) -> None:
    log.log(level, text)
