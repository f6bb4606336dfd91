"""What an instance learns of the whole job from every shard's checkpoints."""

import logging
import time

from fuimd.kafka import sharing
from fuimd.kafka.context import Context

log = logging.getLogger(__name__)

_PROBE_SECONDS = 1
_MAX_NAMED = 10


class Survey:
    def __init__(self, context: Context) -> None:
        self.event_time: int | None = None
        """The furthest that any shard has come. An idle partition's windows follow it."""
        self._context = context
        self._shared: bool | None = None
        self._probed_at = 0.0
        self._tokens: list[str] = []
        self._reported: set[str] = set()

    def shared(self, *, leader: bool) -> bool | None:
        """Whether partitions are shared; None until that is settled.

        Only the owner of partition 0 decides, and the others go by its checkpoint, so all agree.
        """
        context = self._context
        if self._shared is None:
            leading = context.checkpoints.newest([0])
            self._shared = sharing.agreed(context.setup, context.input, leading)
        if (
            self._shared is None
            and leader
            and any(context.member.ends.offsets.values())
            and time.monotonic() - self._probed_at >= _PROBE_SECONDS
        ):
            context.checkpoints.read_to_end()
            self._shared = sharing.agreed(context.setup, context.input, context.checkpoints.newest([0]))
            if self._shared is None:
                self._shared = sharing.probe(context.clients, context.setup, context.input)
            self._probed_at = time.monotonic()
        context.status.shared = bool(self._shared)
        return self._shared

    def refresh(self) -> None:
        context = self._context
        context.checkpoints.read_news()
        current = [
            each
            for each in context.checkpoints.newest(context.input.partitions)
            if each.topic_id == context.input.id and each.settings == context.settings_used
        ]
        if (tokens := [each.token for each in current]) == self._tokens:
            return
        self._tokens = tokens
        times = [each.intake.clock.time for each in current if each.shard != sharing.WHOLE]
        self.event_time = max((each for each in times if each is not None), default=None)
        self._report_split(sharing.split_groups(current))

    def _report_split(self, split: dict[str, list[int]]) -> None:
        context = self._context
        context.status.split_groups = len(split)
        field = context.setup.settings.group_by
        new = sorted(split.keys() - self._reported)
        if new and (self._shared or not self._reported):
            named = "; ".join(f"{key!r} on {', '.join(map(str, split[key]))}" for key in new[:_MAX_NAMED])
            named += f"; and {len(new) - _MAX_NAMED} more" if len(new) > _MAX_NAMED else ""
            if self._shared:
                log.error(
                    "a %s shows up on several partitions (%s), so its rounds are split and partial. "
                    "Key the topic by %s, or run with --share-partitions no",
                    field, named, field,
                )  # fmt: skip
            else:
                log.info("a %s shows up on several partitions (%s); its rounds are still whole", field, named)
        self._reported = set(split)
