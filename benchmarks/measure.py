"""Timing, memory and reporting."""

import importlib.util
import multiprocessing
import os
import platform
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

FIGURES: dict[str, float] = {}
DATA = Path(os.environ.get("HJJUNCTION_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def installed(module: str, name: str) -> bool:
    found = importlib.util.find_spec(module) is not None
    if not found:
        print(f"  {name}: absent")
    return found


def best_times(calls: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The least time of each call. They take turns, so that a noisy spell falls on all of them."""
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(rounds):
        for name, call in calls.items():
            turn_ends = time.perf_counter() + 0.2  # quick calls repeat within their turn
            while True:
                began = time.perf_counter()
                call()
                best[name] = min(best[name], time.perf_counter() - began)
                if time.perf_counter() > turn_ends:
                    break
    return best


def report(name: str, value: float, unit: str = "", least: float | None = None, most: float | None = None) -> None:
    """Print a figure, and whether it meets its target."""
    FIGURES[name] = value
    verdict = ""
    if least is not None:
        verdict = f"target >= {least:g}: {'met' if value >= least else 'MISSED'}"
    elif most is not None:
        verdict = f"target <= {most:g}: {'met' if value <= most else 'MISSED'}"
    print(f"  {name:<66}{value:>10.4g} {unit:<13}{verdict}".rstrip(), flush=True)


def check(name: str, error: float, tolerance: float) -> None:
    """A time counts only if the answer is right."""
    if not error <= tolerance:
        raise SystemExit(f"Wrong answer from {name}: it is off by {error:.3g}, and {tolerance:g} is allowed.")


def keep_freed_memory() -> None:
    """Stop glibc from returning freed arrays to the system, which makes every temporary array fault its pages in again.

    Freeing one large block raises its thresholds for good. NumPy and PyClaw then run several times as fast.
    """
    bytearray(30_000_000)


@contextmanager
def one_core() -> Iterator[None]:
    """Threads started in here, such as JAX's, share one core."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def resident_bytes(field: str = "VmHWM") -> float:
    """This process's peak memory, or with "VmRSS" its present memory. NaN where Linux's /proc is missing."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((1024.0 * int(line.split()[1]) for line in lines if line.startswith(field)), float("nan"))


def _measured(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float, float]:
    before = resident_bytes("VmRSS")
    value = function(*arguments)
    return value, resident_bytes(), resident_bytes() - before


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    """The function's value, the process's peak memory, and how much of that the call added (bytes)."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments).result()
