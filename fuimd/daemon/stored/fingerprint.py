"""The settings that results depend on, as a checkpoint records them."""

import hashlib

import msgspec

from fuimd.engine.factory import EngineFactory
from fuimd.engine.local_clock import LocalClock
from fuimd.engine.rebuild import Layout
from fuimd.settings import parsers
from fuimd.settings.table.messages import PRESETS

READ_MESSAGES = frozenset({"field", "transform", "assemble"})
"""These decide what a message says."""
REACH = frozenset({"window", "baseline", "season"})
"""These decide how far back the windows reach."""


def fingerprint(factory: EngineFactory) -> dict[str, str]:
    """The settings that results depend on, as text."""
    settings, rules, limits, catalogue = (
        factory.settings,
        factory.rules,
        factory.miner.limits,
        factory.catalogue,
    )
    shapes = factory.shapes
    values: dict[str, object] = {
        "window": rules.window,
        "every": rules.every,
        "baseline": rules.window._replace(size=rules.baseline),
        "field": ", ".join(f"{role}={path}" for role, path in sorted(settings.field.items())),
        "min_utility": f"{float(limits.min_utility.value):.15g}{'%' if limits.min_utility.percent else ''}",
        "membership": _digest([repr(shapes.membership.default), shapes.of_item, shapes.points.tobytes()]),
        "catalogue": _digest([catalogue.prices, catalogue.categories, sorted(catalogue.excluded)]),
    }
    values |= {"season": rules.season, "day_start": rules.day_start}
    transform = factory.decoder.transform
    # A preset goes by its name, so that a mended one is no change of settings.
    program = transform and (transform.source if transform.source in PRESETS else _digest(transform.text))
    values |= {"transform": program, "assemble": settings.assemble}
    for name in ("top_k", "min_baskets", "min_length", "max_length"):
        values[name] = getattr(limits, name)
    plain = "group_by timezone level grace share_partitions max_message_bytes max_lines max_name_length"
    for name in plain.split():
        values[name] = getattr(settings, name)
    return {name: str(value) for name, value in values.items()}


def _digest(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value)).hexdigest()[:12]


def changed(before: dict[str, str], now: dict[str, str]) -> list[str]:
    """A setting that the checkpoint does not know was unset."""
    return [name for name, value in now.items() if before.get(name, "None") != value]


def layout_of(settings: dict[str, str]) -> Layout:
    group_by = settings.get("group_by", "None")
    local = LocalClock(parsers.zone(settings.get("timezone", "UTC")))
    return Layout(not settings.get("window", "").isdigit(), None if group_by == "None" else group_by, local)
