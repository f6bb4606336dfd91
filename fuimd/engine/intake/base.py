"""Decides each message's fate. Subclasses say when rounds are due."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fuimd.engine.blocks.block import Block
from fuimd.engine.clocks.event_clock import EventClock
from fuimd.engine.clocks.quorum import Quorum
from fuimd.engine.due import Due
from fuimd.engine.intake.group import Group
from fuimd.engine.intake.windows import Windows
from fuimd.engine.kept.skipped import Skipped
from fuimd.engine.window_rules import WindowRules
from fuimd.messages.message import Message
from fuimd.model.basket import Basket
from fuimd.model.errors import BadMessageError
from fuimd.model.text import quoted
from fuimd.window.sliding import Window

if TYPE_CHECKING:
    from fuimd.engine.sales.assembling import Assembling


class Intake(Windows):
    """Feed it with `add`, and after each message call `next_due` until it returns nothing.

    `now` is the wall clock, or None where there is none, as in a replay. engine/kept/saving.py saves and
    restores the attributes.
    """

    def __init__(self, rules: WindowRules, new_window: Callable[[], Window]) -> None:
        super().__init__(rules, new_window)
        self.outcomes: Counter[str] = Counter()
        self.refused: list[Message] = []
        """Dead letters, with their `problem` set. The caller empties the list."""
        pace = self.clock if rules.window.timed else EventClock(1 << 62)
        self.quorum = Quorum(pace.small_step, rules.grace, 2 * rules.max_groups)
        self.new_baskets = 0
        """How many baskets have shown that the feed is alive: retries and refused ones do not."""
        self.may_be_due = False
        """After `add`: if false, a call of `next_due` would find nothing new."""
        self.lost_until: int | None = None
        self.late: Counter[str | None] = Counter()
        self.held: list[Message] = []
        self.skipped: Skipped | None = None
        """With `journal`, set by a caller that saves the state."""
        self.assembling: Assembling | None = None
        """Set by the caller under --assemble."""
        self._revised_sales = self.ledger.sales

    def add(self, message: Message, now: int | None) -> None:
        basket = message.basket
        if basket and basket.global_id and basket.store:
            basket.global_id = False  # Release 0.2.0 kept such a sale under its store.
            basket.global_id = self.ledger.sales.get(basket.sale()) is None
        if message.problem is not None:
            self.outcomes["rejected"] += 1
            self.refused.append(message)
        elif basket is None:
            self.outcomes["filtered" if message.filtered else "empty"] += 1
        elif self._revised_sales.block_of and self.ledger.outranks(basket):
            self._skip(message, "duplicate")
        elif not basket.items and basket.lines is None:
            if basket.cancelled or basket.revision is not None:
                outcome = (
                    "cancelled" if basket.cancelled else "revised" if self.ledger.knows(basket) else "empty"
                )
                self.outcomes[outcome] += 1
                self.withdraw(message, basket)
            else:
                self.outcomes["empty"] += 1
        elif basket.group is None and self.rules.group_by and not basket.cancelled:
            self._refuse(message, "invalid", f"no `{self.rules.group_by}` field, which --group-by needs")
        elif basket.revision is not None or basket.lines is not None:
            self._add_new(message, basket, basket.identity(), now)
        else:
            identity = basket.identity()
            group = self.groups.get(basket.group)
            position = group.retries.position(identity) if group and identity else None
            if group and position is not None and position >= self.rules.start_of(self.end_of(group)):
                self._skip(message, "duplicate")
            else:
                self._add_new(message, basket, identity, now)

    @abstractmethod
    def next_due(self, now: int | None) -> list[Due]:
        """The rounds of the next step, one for each key that has one."""

    @abstractmethod
    def run_on(self, now: int, time_elsewhere: int | None) -> None:
        """All input is read, and the feed has gone quiet."""

    @abstractmethod
    def keep_pace(self) -> None:
        """There is no backlog, though baskets may be coming."""

    @abstractmethod
    def finish(self) -> None:
        """The input has ended: make its last rounds due."""

    @abstractmethod
    def resume(self) -> None:
        """The attributes were restored: work out what follows from them."""

    @abstractmethod
    def room_for(self, times: np.ndarray, now: int) -> int:
        """For a run: how many of the next baskets, with these times, are sure to be accepted if new."""

    @abstractmethod
    def hear_run(self, block: Block, numbers: np.ndarray, now: int) -> int:
        """Count those baskets' times as evidence, until a round falls due. Return how many that took."""

    @abstractmethod
    def _add_new(self, message: Message, basket: Basket, identity: int, now: int | None) -> None: ...

    def _accept(
        self, message: Message, basket: Basket, identity: int, now: int | None = None
    ) -> Group | None:
        """Return the group that has gained a basket."""
        if len(self.groups) >= self.rules.max_groups and basket.group not in self.groups:
            limit = f"--max-groups {self.rules.max_groups}"
            self._refuse(message, "too_many_groups", f"{quoted(basket.group)} would be past {limit}")
            return None
        if basket.lines is not None:
            self._assemble(message, basket, now)
            return None
        place = None if basket.revision is None else self._place_to_take(message, basket)
        self.outcomes["accepted" if place is None else "revised"] += 1
        self.new_baskets += 1
        return self.insert(message, basket, identity, place)

    def _is_update(self, basket: Basket) -> bool:
        """An update is dated by its sale, and so says nothing of its store's clock."""
        return basket.time <= (self.clock.time or 0) and self.ledger.sales.get(basket.sale()) is not None

    def _place_to_take(self, message: Message, basket: Basket) -> int | None:
        place = self.ledger.place_of(basket)
        if place is not None and self.skipped and not self._timed:
            self.skipped.add(message.partition, message.offset, ~message.part)
        return place

    def _assemble(self, message: Message, share: Basket, now: int | None) -> None:
        assert self.assembling
        try:
            is_news = self.assembling.assembler.add(
                share, self._assembly_time(), (message.partition, message.offset), now
            )
        except BadMessageError as error:
            self._refuse(message, error.reason, str(error))
            return
        self.outcomes["duplicate" if not is_news else "cancelled" if share.cancelled else "accepted"] += 1
        self.new_baskets += is_news

    def _assembly_time(self) -> int:
        return self.clock.time or 0

    def _skip(self, message: Message, outcome: str) -> None:
        self.outcomes[outcome] += 1
        if self.skipped:
            self.skipped.add(message.partition, message.offset, message.part)

    def _refuse(self, message: Message, reason: str, detail: str) -> None:
        if reason == "invalid":  # That shows in the message itself, under whatever settings it is read.
            self.outcomes["rejected"] += 1
        else:
            self._skip(message, "late" if reason == "late" else "rejected")
        which = f"basket {message.part + 1} of the message: " if message.part else ""
        message.problem = BadMessageError(reason, which + detail)
        self.refused.append(message)

    def _is_whole_from(self, time: int | None) -> bool:
        return self.lost_until is None or time is None or time >= self.lost_until

    def forget_changes(self) -> None:
        """For a caller that never saves the state, so that nothing grows with the stream."""
        self.changed.clear()
        self.quorum.changed.clear()
        self.ledger.sales.changed.clear()
        if self.assembling:
            self.assembling.closed.changed.clear()


def store_of(basket: Basket) -> str:
    """Whose clock gave the basket its time."""
    return basket.store or basket.group or ""
