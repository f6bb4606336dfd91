"""The names of a job's topics."""

from typing import NamedTuple, Self

from fuimd.model.errors import SettingsError
from fuimd.settings.schema import Settings

# Short segments let compaction keep these topics small, since every start reads all that they hold.
CHECKPOINT_CONFIG = {"cleanup.policy": "compact", "segment.ms": "600000", "segment.bytes": str(16 << 20)}
WINDOW_LOG_CONFIG = CHECKPOINT_CONFIG | {"segment.bytes": str(64 << 20), "min.cleanable.dirty.ratio": "0.2"}


class Topics(NamedTuple):
    input: str
    output: str
    alert: str
    dead_letter: str
    checkpoint: str
    window_log: str

    @classmethod
    def of(cls, settings: Settings) -> Self:
        topics = cls(
            settings.input_topic,
            settings.output_topic,
            settings.alert_topic or f"{settings.output_topic}.alerts",
            settings.dead_letter_topic or f"{settings.output_topic}.dead-letters",
            settings.checkpoint_topic or f"{settings.group_id}.checkpoints",
            f"{settings.checkpoint_topic or settings.group_id}.windows",
        )
        for role, name in (("input", topics.input), ("checkpoint", topics.checkpoint)):
            if topics[:-1].count(name) > 1:
                raise SettingsError(f"--{role}-topic {name}: no other topic may have the same name")
        if topics.window_log in topics[:-1]:
            return topics._replace(window_log=f"{topics.window_log}.log")
        return topics

    @property
    def written(self) -> list[str]:
        """Those that a job cannot do without."""
        return list(dict.fromkeys(self[1:-1]))

    def config_of(self, name: str) -> dict[str, str] | None:
        """What to create a topic with, if it holds state."""
        return {self.checkpoint: CHECKPOINT_CONFIG, self.window_log: WINDOW_LOG_CONFIG}.get(name)
