"""Whole-process wall time and peak memory."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1] / "recipes"))

# Peak memory is inherited over exec, so a small go-between starts the command and measures it.
_MEASURE = """
import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - began, usage.ru_maxrss >> 10)
sys.exit(os.waitstatus_to_exitcode(status))
"""

# pip keeps the bytecode of what it installs. In a checkout, the first run must be free to.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class Cost(NamedTuple):
    seconds: float
    megabytes: int


def asrkit(*arguments: object, cores: int = 2, runs: int = 1, fresh: Path | None = None) -> Cost:
    """The median of `runs`. `fresh` is removed before each, so that no work is skipped."""
    command = [
        sys.executable,
        "-c",
        _MEASURE,
        sys.executable,
        "-m",
        "asrkit",
        "-q",
        *map(str, arguments),
    ]
    allowed, costs = sorted(os.sched_getaffinity(0))[:cores], []
    for _ in range(runs):
        if fresh:
            shutil.rmtree(fresh, ignore_errors=True)
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        if done.returncode:
            sys.exit(done.stderr)
        costs.append(done.stdout.split())
    return Cost(statistics.median(float(s) for s, _ in costs), max(int(m) for _, m in costs))


def seconds(work: Callable[[], object], repeats: int) -> float:
    """Of one call, after a first that is not timed."""
    work()
    began = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - began) / repeats
