"""Threads that take turns under a fake clock, so that one seed gives one interleaving."""

from collections import deque
from types import SimpleNamespace

from greenlet import GreenletExit, getcurrent, greenlet

TICK = 1000
"""The shortest wait, in milliseconds. Shorter ones would only spin."""


class Process:
    def __init__(self):
        self.threads, self.is_dead, self.paused_until = [], False, 0


class _Thread(greenlet):
    is_ready, deadline, process = None, 0, None


class Scheduler:
    def __init__(self, now, chance):
        self.now, self._chance, self._threads, self._main = now, chance, [], getcurrent()

    @property
    def process(self):
        return getattr(getcurrent(), "process", None)

    def spawn(self, work, process=None):
        thread = _Thread(work, self._main)
        thread.process = process or self.process
        thread.process.threads.append(thread)
        self._threads.append(thread)

    def kill(self, process):
        """As with SIGKILL, nothing that the process does on its way out reaches the broker."""
        process.is_dead = True
        for thread in process.threads:
            thread.throw()

    def wait(self, is_ready, seconds=None):
        """Let the others run until something is so, or the time is up."""
        thread = getcurrent()
        if thread is not self._main:
            if thread.process.is_dead:
                raise GreenletExit
            thread.is_ready = is_ready
            thread.deadline = float("inf") if seconds is None else self.now + max(int(seconds * 1000), TICK)
            self._main.switch()
        return is_ready()

    def step(self):
        """Run one thread up to its next wait. If none can run, let time pass."""
        self._threads = [each for each in self._threads if not each.dead]
        now = self.now
        ready = [
            each
            for each in self._threads
            if each.process.paused_until <= now and (each.deadline <= now or each.is_ready())
        ]
        self.now += 1 if ready else TICK
        if ready:
            self._chance.choice(ready).switch()

    def modules(self):
        """Stand-ins for `time`, `threading` and `SimpleQueue`."""
        scheduler = self

        class Event:
            flag = False

            def set(self):
                self.flag = True

            def clear(self):
                self.flag = False

            def is_set(self):
                return self.flag

            def wait(self, seconds=None):
                return self.flag or scheduler.wait(self.is_set, seconds)

        class Lock:
            held = False

            def acquire(self, blocking=True):
                while blocking and self.held:
                    scheduler.wait(lambda: not self.held)
                was_free, self.held = not self.held, True
                return was_free

            def release(self, *_):
                self.held = False

            __enter__, __exit__ = acquire, release

        class Queue(deque):
            put = deque.append

            def get(self):
                scheduler.wait(self.__len__)
                return self.popleft()

        def thread(target, args=(), **_):
            return SimpleNamespace(start=lambda: self.spawn(lambda: target(*args)))

        clock = SimpleNamespace(
            time=lambda: self.now / 1000,
            monotonic=lambda: self.now / 1000,
            time_ns=lambda: self.now * 1_000_000,
            thread_time=lambda: 0.0,
            sleep=lambda seconds: self.wait(lambda: False, seconds),
        )
        threading = SimpleNamespace(Event=Event, Lock=Lock, Thread=thread)
        return {"time": clock, "threading": threading, "SimpleQueue": Queue}
