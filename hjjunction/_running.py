"""Running an engine: threads, progress and Ctrl-C."""

import numbers
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import Any

from hjjunction._checks import whole
from hjjunction._errors import InputError
from hjjunction._kernels import AVAILABLE, IN_USE, kernels
from hjjunction._version import __version__

_FACTS = kernels.build_facts()
_IMPORTED_IN = os.getpid()
_SLICE = 0.1  # seconds in the kernel, after which Python sees signals
_FIRST_SLICE = 5e7  # updates
# The least work for one thread that repays starting it and waiting for it, in cell updates.
_PER_BLOCK, _PER_STEP = 16_000, 40_000
UPDATES_PER_ITEM = 25  # what a junction or the ends of a road cost, in cell updates
# Ctrl-C reaches only the main thread, which can pass it on through this event.
CANCELLED: ContextVar[Event | None] = ContextVar("cancelled", default=None)


def show_config() -> None:
    """Print the version, the kernels in use and the number of threads.

    The environment variable ``HJJUNCTION_KERNELS=baseline``, set before the import, forces the baseline build.
    """
    print(f"hjjunction {__version__}")
    print(f"kernels: {IN_USE} (this machine can run: {', '.join(AVAILABLE)})")
    print(f"compiler: {_FACTS['compiler']}")
    print(f"OpenMP: {'yes' if _FACTS['openmp'] else 'no'}")
    print(f"threads: up to {thread_limit(None)}")


def check_order(order: Any) -> int:
    if isinstance(order, bool) or not isinstance(order, numbers.Integral) or order not in (1, 2):
        raise InputError(f"order must be 1 or 2, not {order!r}.")
    return int(order)


def thread_limit(threads: int | None) -> int:
    """The most threads a run may use: as asked, else OMP_NUM_THREADS, and never more than there are cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads is None:
        setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        threads = int(setting) if setting.isdecimal() and int(setting) else cores
    return min(whole(threads, "threads"), cores if _FACTS["openmp"] else 1)


@contextmanager
def progress_bar(total: int, shown: bool, unit: str) -> Iterator[Callable[[int], object]]:
    """Yields a function that adds to the bar."""
    if not shown:
        yield lambda done: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=unit) as bar:
        yield bar.update


class Runner:
    """Advances an engine in slices of about a tenth of a second. Where they end does not change the result."""

    def __init__(self, engine: "kernels.Engine", threads: int, tiled: float, stepped: float, items: int) -> None:
        """`tiled` and `stepped` are the cell updates in one step: in tiles, and in the `items` that are not."""
        self.engine = engine
        self.tile_threads = max(1, min(threads, int(tiled // _PER_BLOCK)))
        self.step_threads = max(1, min(threads, int(stepped // _PER_STEP)))
        self._shared_from = max(2, int(items * self.step_threads * _PER_STEP / max(stepped, 1.0) / 4))
        self._slice = max(1, int(_FIRST_SLICE / (tiled + stepped)))

    def run(self, stop: int, report: Callable[[int], object] = lambda done: None) -> None:
        # OpenMP's threads do not survive a fork, and a child that waited for them would hang.
        threads = (self.tile_threads, self.step_threads) if os.getpid() == _IMPORTED_IN else (1, 1)
        while (start := self.engine.step) < stop:
            if (cancelled := CANCELLED.get()) is not None and cancelled.is_set():
                raise KeyboardInterrupt
            steps = min(self._slice, stop - start)
            began = time.perf_counter()
            self.engine.advance(start + steps, *threads, self._shared_from)
            elapsed = max(time.perf_counter() - began, 1e-6)
            self._slice = max(1, min(int(steps * _SLICE / elapsed), 8 * self._slice))
            if self._slice > kernels.HALO // 4:  # whole blocks, even if they take a little longer
                self._slice += -self._slice % kernels.HALO
            report(steps)
