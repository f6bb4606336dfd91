"""A basket that is being put together from single lines."""

import msgspec

from fuimd.messages.netting import Netting
from fuimd.model.basket import Basket, Line


class Slot(msgspec.Struct, array_like=True, gc=False):
    """What the latest message on one line id said."""

    lines: list[Line]
    revision: int | float | None
    time: int


class Assembly(msgspec.Struct, array_like=True, gc=False):
    """The lines of one basket so far. This is a stored format."""

    sale: int
    store: str | None
    id: str
    group: str | None
    first: int
    last: int
    place: tuple[int, int]
    """The partition and offset of its first message."""
    closes: int = 0
    """The event time after which it closes."""
    cancelled: bool = False
    closed_as: int | None = None
    """The time of the basket that it last gave."""
    numbered: dict[str, Slot] = {}
    unnumbered: list[Line] = []
    closings: int = 0

    def size(self) -> int:
        return len(self.numbered) + len(self.unnumbered)

    def lines(self) -> list[Line]:
        return [line for slot in self.numbered.values() for line in slot.lines] + self.unnumbered

    def close(self) -> None:
        self.closings += 1
        if self.closed_as is None:
            self.closed_as = self.last

    def basket(self, netting: Netting) -> Basket:
        """It is dated by its last line. A change after it has closed keeps that date."""
        basket = netting.basket([] if self.cancelled else self.lines())
        basket.id, basket.store, basket.group = self.id, self.store, self.group
        basket.time = self.last if self.closed_as is None else self.closed_as
        return basket

    def take(self, share: Basket) -> bool:
        """Return whether anything changed, which for a retry it does not."""
        lines = share.lines or []
        if share.cancelled and not lines:
            changed, self.cancelled = not self.cancelled, True
            return changed
        by_id: dict[str | None, list[Line]] = {}
        for line in lines:
            by_id.setdefault(line.id, []).append(line)
        changed = False
        for line_id, given in by_id.items():
            if line_id is None:
                self.unnumbered += given
                changed = True
                continue
            slot = Slot(
                [] if share.cancelled else [each for each in given if each.item], share.revision, share.time
            )
            if _supersedes(slot, self.numbered.get(line_id)):
                self.numbered[line_id] = slot
                changed = True
        return changed


def _supersedes(new: Slot, old: Slot | None) -> bool:
    if old is None:
        return True
    if new.revision is not None and old.revision is not None:
        return (new.revision, not new.lines) > (old.revision, not old.lines)
    return new.time >= old.time and new.lines != old.lines


pack = msgspec.msgpack.Encoder().encode
unpack = msgspec.msgpack.Decoder(Assembly).decode
