"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
import warnings
from pathlib import Path

import netmut

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))  # for the NumPy twins in reference.py
warnings.simplefilter("ignore", netmut.NetmutWarning)


def seconds(work, repeats=1):
    """The shortest of some runs: on a shared machine, noise only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def resolved(scenario):
    return netmut.simulate(scenario, years=0.01, replicates=1).scenario.to_dict()


def peak_megabytes(code):
    """The peak resident memory of a new Python process that runs this code. Linux only."""
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [sys.executable, "-W", "ignore", "-c", f"import netmut\n{code}\n{report}"]
    return int(subprocess.check_output(command).split()[-1]) / 1024


def print_machine():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
