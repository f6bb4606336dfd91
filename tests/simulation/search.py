"""Tries seeds, and shrinks a case that fails to a short story."""

import traceback
from dataclasses import replace

from fuimd.model.units import iso_time
from tests.simulation import laws
from tests.simulation.cases import calm, draw
from tests.simulation.world import Stuck, World

_MOST_TRIES = 600


def fault_in(case):
    """The law that the case breaks and how, or None."""
    try:
        laws.check(world := World(case).run())
        if laws.is_repeatable(world):
            laws.check_alike(world, World(calm(case)).run())
    except laws.Broken as error:
        return error.args
    except Stuck as error:
        return "the job always catches up", str(error)
    except Exception as error:
        return f"the daemon does not raise {type(error).__name__}", traceback.format_exc(-3)
    return None


def shrunk(case, law):
    """Leave out whatever the same law is still broken without."""
    tries = iter(range(_MOST_TRIES))

    def still_fails(smaller):
        return next(tries, None) is not None and (fault_in(smaller) or [None])[0] == law

    for change in ({"knobs": {}}, {"poll_size": 500}, {"may_use_window_log": True}):
        case = smaller if still_fails(smaller := replace(case, **change)) else case
    for name, part_of in (
        ("mishaps", repr),
        ("messages", _sales_in),
        ("messages", _if_second_hand),
    ):
        parts = [each for each in dict.fromkeys(map(part_of, getattr(case, name))) if each is not None]
        size = len(parts)
        while size:
            for first in reversed(range(0, len(parts), size)):
                gone = parts[first : first + size]
                smaller = replace(
                    case, **{name: [each for each in getattr(case, name) if part_of(each) not in gone]}
                )
                if gone and still_fails(smaller):
                    case = smaller
                    del parts[first : first + size]
            size //= 2
    return case


def _sales_in(message):
    """A sale goes with all its messages, or an update would be left without its original."""
    return message.versions[0].id if message.versions else message


def _if_second_hand(message):
    return None if any(each.is_punctual for each in message.versions) else message


def story(case):
    law, detail = fault_in(case)
    lines = [f"Seed {case.seed} breaks the law that {law}: {detail}", f"The job: {case.options}"]
    way = "live" if case.is_live else "as a backlog"
    lines.append(
        f"It reads {case.partitions} partitions of {case.encoding} {way}, in polls of up to {case.poll_size}."
    )
    lines += [f"The input begins at {iso_time(case.input_from)}."] * bool(case.input_from)
    lines += [f"--history has what came before {iso_time(case.history_until)}."] * bool(case.history_until)
    lines += ["It may not use the window log's topic."] * (not case.may_use_window_log)
    lines += [f"Small limits: {case.knobs}"] * bool(case.knobs)
    for message in case.messages:
        said = [
            f"{each.item or 'cancel ' + each.id} of {each.store} at {iso_time(each.time)[5:]}"
            + f" revision {each.revision}" * (each.revision is not None)
            for each in message.versions
        ]
        lines.append(
            f"  {iso_time(message.arrival)[5:]:<21} p{message.partition}  "
            f"{'; '.join(said) or message.garbage}"
        )
    lines += [
        f"{each.calls} requests after commit {each.commits}: {each.kind} {each.detail or ''}"
        for each in case.mishaps
    ]
    return "\n".join([*lines, f'Replay it with: make simulate ARGS="--seed {case.seed}"'])


def failure(seed):
    """The short story of a seed that fails, or None."""
    case = draw(seed)
    return (fault := fault_in(case)) and story(shrunk(case, fault[0]))
