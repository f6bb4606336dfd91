"""Runs a jq program, a preset's or the user's own, on each message."""

from importlib import resources
from itertools import islice
from pathlib import Path

from fuimd.model.errors import BadMessageError, SettingsError, suggestion
from fuimd.settings.schema import PRESETS

MAX_OUTPUTS = 100_000
_LONGEST_COMPLAINT = 500
# The binding would take halt_error for an end without output.
_PROLOGUE = "def halt_error: error; def halt_error($code): error; .[1] as $envelope | .[0] | "
# It would also round long numbers, such as ids. As text they keep all their digits.
_EPILOGUE = "\n\n| tojson"


def preset_text(name: str) -> str:
    return (resources.files("fuimd.messages.shapes") / "presets" / f"{name}.jq").read_text(encoding="utf-8")


def program_text(source: str) -> str:
    """The program that a --transform value names."""
    if source in PRESETS:
        return preset_text(source)
    try:
        data = Path(source).read_bytes()
        text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except OSError as error:
        hint = suggestion(source.lower(), PRESETS) or f"; the presets are {', '.join(PRESETS)}"
        raise SettingsError(f"--transform {source}: {error.strerror}{hint}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"--transform {source}: not UTF-8; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Transform:
    def __init__(self, source: str) -> None:
        import jq

        self.source, self.text = source, program_text(source)
        try:
            # Alone first, so that an error shows only the user's lines.
            jq.compile(self.text, args={"envelope": None})
            self._program = jq.compile(_PROLOGUE + self.text + _EPILOGUE)
        except ValueError as error:
            first_line = str(error).partition("\n")[0].removeprefix("jq: error: ").rstrip(":")
            raise SettingsError(f"--transform {source} does not compile: {first_line}") from None

    def apply(self, message: bytes, envelope: bytes = b"null") -> list[str]:
        """The program's outputs, as JSON. Both arguments must be valid JSON."""
        try:
            outputs = self._program.input_text(f"[{message.decode()},{envelope.decode()}]")
            texts = list(islice(iter(outputs), MAX_OUTPUTS + 1))
        except ValueError as error:
            complaint = str(error)[:_LONGEST_COMPLAINT]
            raise BadMessageError("transform", f"--transform {self.source} failed: {complaint}") from None
        if len(texts) > MAX_OUTPUTS:
            raise BadMessageError(
                "too_large", f"--transform {self.source} gave over {MAX_OUTPUTS:,} messages"
            )
        return [text for text in texts if text != "null"]
