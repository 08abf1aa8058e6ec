"""Many simulations at once: sweeps, Monte Carlo studies and days, on threads, processes or a Dask cluster."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from inspect import signature
from typing import Any, TypeAlias

import pandas as pd

from hjjunction import io
from hjjunction._base.checks import finite, instance, listed, sequence, suggestion, whole
from hjjunction._base.errors import InputError, warn, warnings_collected
from hjjunction._base.isolation import Template, fingerprint
from hjjunction._engine.running import progress_bar
from hjjunction._engine.workers import pool_on
from hjjunction.traffic import Network, Result, Summary, simulate
from hjjunction.traffic._results.days import Days, Period
from hjjunction.traffic._run.days import DayRunner, seeds_of

__all__ = ["Days", "replicate", "run"]

_Member: TypeAlias = Network | io.Scenario | str | os.PathLike[str]
_FIGURES = [*(field.name for field in dataclasses.fields(Summary)), "gridlock_time"]
_NOTES = ["warnings", "error"]
_Row: TypeAlias = dict[str, Any]


def run(
    scenarios: Mapping[Any, _Member] | Sequence[_Member] | Callable[..., _Member],
    grid: Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]] | pd.DataFrame | None = None,
    *,
    measure: Callable[[Result], Mapping[str, Any]] | None = None,
    executor: Executor | Any = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Run many scenarios, or one over a grid of parameters. The table does not depend on the executor.

    Each run has its own copy of a ``controller``, with whatever it holds. Yours stays as it was.

    Parameters
    ----------
    scenarios : dict, sequence or callable
        Networks, `hjjunction.io.Scenario` objects or paths of scenario files, by name or in a list. With
        `grid`, a function that makes one of those from keyword parameters.
    grid : dict, sequence of dict or DataFrame, optional
        ``{parameter: values}``, of which every combination is run; or one set of parameters for each run.
    measure : callable, optional
        From a `hjjunction.traffic.Result` to a dict of further columns. It runs on the worker.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, a thread for each core. It is left open.
    progress : bool
        Show a progress bar.
    **options
        For `hjjunction.traffic.simulate`, such as ``t_end``. They replace a scenario's own settings.

    Returns
    -------
    pandas.DataFrame
        One row a run, in order: its ``scenario`` or parameters, the fields of `hjjunction.traffic.Summary`,
        ``gridlock_time`` (s), the columns of `measure`, its ``warnings``, and an ``error`` that is empty unless
        the run failed. A run that fails has NaN for its figures, and stops no other.

    Examples
    --------
    >>> from hjjunction import ensemble
    >>> def road(demand):
    ...     net = tr.Network()
    ...     net.add_road("r", "a", "b", 1000, tr.Triangular(72, 1800, 150))
    ...     net.set_node("a", tr.Inflow(demand))
    ...     return net
    >>> ensemble.run(road, {"demand": [1200, 2400]}, t_end=600)["waiting"].round(6).tolist()
    [0.0, 100.0]
    """
    _check_names(options)
    if measure is not None:
        instance(measure, Callable, "measure", "a function from a Result to a dict")
    # Each run has one thread, and saves nothing that nobody will read.
    options = {"threads": 1, **({} if measure else {"save_at": 1}), **options}
    labels, members = _members(scenarios, grid)
    template, shared = _template(options.get("controller"), measure)
    jobs = [_Job(member, label, measure, options, template) for label, member in zip(labels, members, strict=True)]

    with progress_bar(len(jobs), progress, "run") as report, pool_on(executor, report) as pool:
        rows = pool.run([job.row for job in jobs], on_failure=_failure)

    if shared and any(job.ran_here for job in jobs):
        _warn_of_shared(shared)
    measured = [name for row in rows for name in row if name not in _NOTES]
    columns = list(dict.fromkeys([*(name for label in labels for name in label), *_FIGURES, *measured, *_NOTES]))
    if failed := [row["error"] for row in rows if row["error"]]:
        warn(f"{len(failed)} of {len(rows)} runs failed; see the column 'error'. The first: {failed[0]}")
    table = pd.DataFrame([label | row for label, row in zip(labels, rows, strict=True)], columns=columns)
    return table.astype(dict.fromkeys(_FIGURES, float))


def replicate(
    network: _Member,
    t_end: float | None = None,
    days: int = 30,
    seed: int | None = None,
    *,
    periods: Iterable[tuple[float, float | None]] = (),
    executor: Executor | Any = None,
    progress: bool = False,
    **options: Any,
) -> Days:
    """Run many days of whole vehicles, for means with standard errors. The figures do not depend on the executor.

    A day's vehicles depend only on `seed`, on the day's number and on the demand, so two plans meet the same days.
    Each day has its own copy of a ``controller``.

    Parameters
    ----------
    network : Network, Scenario or path
        A scenario runs as whole vehicles, whatever its own scheme.
    t_end : float, optional
        The length (s) of a day; by default the scenario's.
    days : int
        At least 2. Four times as many halve the errors.
    seed : int, optional
        Which days are drawn; by default the scenario's, or 0. The first day is that of `simulate` with this seed.
    periods : sequence of (start, end)
        The periods (s) for which you will want tables, besides the whole run. Any other runs the days again.
    executor, progress
        As for `run`.
    **options
        For `hjjunction.traffic.simulate`, such as ``platoon``. They replace a scenario's own settings.
    """
    _check_names(options)
    if options.setdefault("scheme", "vehicles") != "vehicles":
        raise InputError(f"replicate needs scheme='vehicles', not {options['scheme']!r}: a fluid's days are all alike.")
    scenario = _as_scenario(network)
    given = {name: value for name, value in (("t_end", t_end), ("seed", seed)) if value is not None}
    settings = scenario._settings(options | given)
    if settings["t_end"] is None:
        raise InputError("replicate needs t_end, the length of a day. Give it, or set it under [run] (--t-end).")
    days, wanted = (
        whole(days, "days", least=2),
        dict.fromkeys([(0.0, None), *map(_period, sequence(periods, "periods"))]),
    )
    if shared := _template(options.get("controller"), None)[1]:
        _warn_of_shared(shared)
    runner = DayRunner(scenario.network, settings)
    seeds = seeds_of(runner.drawing.seed, days)
    return Days(runner, runner.t_end, seeds, runner.figures(seeds, list(wanted), executor, progress))


def _period(given: Any) -> Period:
    if len(times := sequence(given, "Each of periods")) != 2:
        raise InputError(f"Each of periods must be a pair (start, end), not {given!r}.")
    return finite(times[0], "A period's start"), None if times[1] is None else finite(times[1], "A period's end")


def _check_names(options: Mapping[str, Any]) -> None:
    for name in options:
        if name not in (known := set(signature(simulate).parameters) - {"network"}):
            raise InputError(f"simulate has no option {name!r}. {suggestion(name, known)}")


def _as_scenario(member: Any) -> io.Scenario:
    if isinstance(member, (str, os.PathLike)):
        return io.read_scenario(member)
    return member if isinstance(member, io.Scenario) else io.Scenario(member)


def _warn_of_shared(shared: list[str]) -> None:
    warn(
        f"The runs shared what cannot be copied ({listed(shared)}), so the table may depend on their order. "
        "Make it inside the run, such as at the controller's first call."
    )


def _members(scenarios: Any, grid: Any) -> tuple[list[dict[str, Any]], list[Any]]:
    """Each run's first columns, and what it runs."""
    if callable(scenarios) != (grid is not None):
        raise InputError("Give a list or a dict of scenarios, or else a function that makes one together with a grid.")
    if grid is None:
        scenarios = [scenarios] if isinstance(scenarios, (Network, io.Scenario, str, os.PathLike)) else scenarios
        named = scenarios if isinstance(scenarios, Mapping) else dict(enumerate(sequence(scenarios, "scenarios")))
        return [{"scenario": name} for name in named], list(named.values())
    if isinstance(grid, pd.DataFrame):
        grid = grid.to_dict("records")
    elif isinstance(grid, Mapping):
        axes = [sequence(values, f"grid[{name!r}]") for name, values in grid.items()]
        grid = [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]
    labels: list[dict[str, Any]] = [
        dict(instance(label, Mapping, "Each item of grid", "a dict")) for label in sequence(grid, "grid")
    ]
    if taken := [name for label in labels for name in label if name in _FIGURES + _NOTES]:
        raise InputError(f"The parameter {taken[0]!r} has the name of a column of results. Rename it.")
    return labels, [scenarios] * len(labels)


def _template(controller: Any, measure: Any) -> tuple[Template[Any] | None, list[str]]:
    """For copies of the two together, and the types of what the controller's copies must share."""
    if controller is None:
        return None, []
    try:
        alone = Template(controller)
        alone.copy()
    except Exception as error:  # such as an object that pickles, but does not load
        return None, [f"everything, after {type(error).__name__}: {error}"]
    try:
        together = Template((controller, measure))
        together.copy()
    except Exception:
        together = Template((controller, None))
    return together, sorted(set(alone.uncopied))


@dataclasses.dataclass
class _Job:
    member: Any
    label: dict[str, Any]
    measure: Callable[[Result], Mapping[str, Any]] | None
    options: dict[str, Any]
    template: Template[Any] | None = None  # a job that is pickled is a copy already
    ran_here: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.member, self.label, self.measure, self.options)

    def row(self) -> _Row:
        self.ran_here = True
        with warnings_collected() as warnings:
            try:
                figures = self._figures() | {"error": ""}
            except Exception as error:
                figures = _failure(error)
        return figures | {"warnings": " ".join(warnings)}

    def _figures(self) -> dict[str, Any]:
        scenario = _as_scenario(self.member(**self.label) if callable(self.member) else self.member)
        options, measure, twin = self.options, self.measure, None
        if self.template is not None:
            controller, twin = self.template.copy()
            options, before = options | {"controller": controller}, fingerprint(twin)
        result = scenario.simulate(**options)
        if twin is not None and fingerprint(twin) != before:  # it holds something that the controller changed
            measure = twin
        own = {} if measure is None else measure(result)
        instance(own, Mapping, "What measure returns", "a dict of columns")
        if taken := [name for name in own if name in [*self.label, *_FIGURES, *_NOTES]]:
            raise InputError(f"measure returned the column {taken[0]!r}, which the table has already. Rename it.")
        return {**dataclasses.asdict(result.summary), "gridlock_time": result.gridlock and result.gridlock.time, **own}


def _failure(error: BaseException) -> _Row:
    return {"warnings": "", "error": f"{type(error).__name__}: {error}"}
