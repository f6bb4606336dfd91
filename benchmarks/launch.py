"""Runs a command, and writes its exit status, seconds and peak kilobytes as the last line of standard error.

A child's peak memory starts at its parent's, so this small process stands between.
"""

import os
import signal
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    pid = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(pid, signal.SIGKILL))
    signal.alarm(int(sys.argv[1]))
    _, status, usage = os.wait4(pid, 0)
    print(f"\n{status} {time.perf_counter() - started} {usage.ru_maxrss}", file=sys.stderr)
