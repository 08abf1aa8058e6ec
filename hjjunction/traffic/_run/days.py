"""Running many days of whole vehicles."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from hjjunction._base.checks import positive
from hjjunction._base.errors import warn, warnings_collected
from hjjunction._base.isolation import Template
from hjjunction._engine.running import progress_bar, thread_limit
from hjjunction._engine.workers import pool_on
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._results.days import DayFigures, Period, figures_of
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._run.schemes import check_options
from hjjunction.traffic._run.simulate import simulate
from hjjunction.traffic._run.simulation import VehicleSimulation
from hjjunction.traffic._vehicles.town import Town

_CHECKED = ("scheme", "seed", "arrivals", "platoon", "dx", "order", "recording_budget")


def seeds_of(seed: int, days: int) -> list[int]:
    """The first day is that of `seed` itself. The others are hashed, so that the seeds 0 and 1 share no days."""
    return [seed, *(int(np.random.SeedSequence([seed, day]).generate_state(1)[0]) >> 1 for day in range(1, days))]


def _copied(controller: Any) -> Any:
    with suppress(Exception):  # `replicate` has warned of it
        return Template(controller).copy()
    return controller


class DayRunner:
    """It runs any day of a network, as `simulate` does with the same `settings`. Days share one `Town`."""

    def __init__(self, network: Network, settings: dict[str, Any]) -> None:
        self.drawing = check_options(**{name: settings[name] for name in _CHECKED if name in settings})
        self.t_end, self._network = positive(settings["t_end"], "t_end"), checked(network).copy()
        self._settings, self._town = settings | {"controller": _copied(settings.get("controller"))}, None
        if self._settings["controller"] is None:
            self._town = Town(self._network, self.t_end, self.drawing.platoon, thread_limit(settings.get("threads")))

    def result(self, seed: int, **options: Any) -> Result:
        settings = self._settings | options
        if self._town is None:
            settings.update(self.drawing._replace(seed=seed)._asdict(), controller=_copied(settings["controller"]))
            return simulate(self._network, **settings)
        own = {name: settings[name] for name in ("dt", "save_at", "overflow") if name in settings}
        day = VehicleSimulation._in(self._town, self.drawing._replace(seed=seed), **own)
        day._advance(self.t_end, None)
        return day.result()

    def figures(
        self, seeds: Sequence[int], periods: Sequence[Period], executor: Any = None, progress: bool = False
    ) -> list[DayFigures]:
        """A warning is given once, in the words of the first day that had it."""
        threads = thread_limit(self._settings.get("threads"))
        with progress_bar(len(seeds), progress, "day") as report, pool_on(executor, report, threads) as pool:
            days = pool.run([partial(self._day, seed, periods) for seed in seeds])
        kinds = defaultdict[str, dict[int, str]](dict)
        for day, (_, said) in enumerate(days):
            for message in said:
                kinds[re.sub(r"'[^']*'|[\W\d]", "", message)[:60]].setdefault(day, message)
        for own in kinds.values():
            day, message = next(iter(own.items()))
            is_always = len(own) == len(days) and len(set(own.values())) == 1
            warn(message if is_always else f"On {len(own)} of {len(days)} days, such as day {day}: {message}")
        return [figures for figures, _ in days]

    def _day(self, seed: int, periods: Sequence[Period]) -> tuple[DayFigures, list[str]]:
        with warnings_collected() as said:
            return figures_of(self.result(seed, save_at=1), periods), said
