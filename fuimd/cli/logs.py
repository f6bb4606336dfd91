"""Log lines on standard error. A line never holds control characters, so input cannot forge one."""

import json
import logging
import sys
from datetime import UTC, datetime

from fuimd.model.text import printable


class _Handler(logging.Handler):
    def __init__(self, style: str) -> None:
        super().__init__()
        self._style = style
        # Dask turns its own loggers up to INFO.
        self.addFilter(lambda record: record.name.startswith("fuimd") or record.levelno >= logging.WARNING)

    def emit(self, record: logging.LogRecord) -> None:
        level, message = record.levelname.lower(), record.getMessage()
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
        trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else None
        if self._style == "json":
            entry = {"time": time, "level": level, "logger": record.name, "message": message}
            line = json.dumps(entry | ({"traceback": trace} if trace else {}))
        else:
            bare_lead = "" if level == "info" else f"{level}: "
            lead = f"{time} {level.upper()} " if self._style == "text" else bare_lead
            line = lead + printable(message) + (f"\n{trace}" if trace else "")
        # Looked up each time, since a progress bar takes the stream over while it shows.
        sys.stderr.write(line + "\n")


def install(style: str = "bare", level: str = "info") -> None:
    """The style is "bare" for a command that a person runs, or the daemon's --log-format."""
    root = logging.getLogger()
    root.handlers = [each for each in root.handlers if not isinstance(each, _Handler)] + [_Handler(style)]
    logging.getLogger("fuimd").setLevel(level.upper())
    logging.captureWarnings(True)
