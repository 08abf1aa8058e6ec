"""Convergence studies of road networks."""

from collections.abc import Iterable
from typing import Literal

from hjjunction._base.checks import Array, positive
from hjjunction._base.errors import InputError
from hjjunction._engine.time_grid import SaveAt
from hjjunction._studies.convergence import TIMES, Convergence, Formula, Names, Reference, study
from hjjunction.traffic import exact
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._run.fluid import as_fluid
from hjjunction.traffic._run.simulate import simulate


def convergence(
    network: Network,
    t_end: float,
    dx: Iterable[float],
    *,
    order: int = 1,
    dt_over_dx: float | None = None,
    save_at: SaveAt = TIMES,
    reference: Reference = "auto",
    scheme: Literal["density", "labels"] = "density",
    threads: int | None = None,
) -> Convergence:
    """Simulate a network on several grids, and measure the errors and the orders of convergence.

    Both errors are in vehicles: the greatest error of any road's `RoadResult.labels`, and the L1 error of the
    density over all roads.

    Parameters
    ----------
    network : Network
        Any network.
    t_end : float
        The end of each run (s).
    dx : sequence of float
        The lengths of a cell (m or ft), in any order: two or more, and one more if the finest is the reference.
    dt_over_dx : float, optional
        Each run takes ``dt = dt_over_dx * dx`` (s/m or s/ft). By default it takes its largest stable step.
    save_at : array_like or int
        The times (s) at which errors are measured, or a count of evenly spaced times. 1 measures at `t_end` alone.
    reference : {"auto", "exact", "finest"}
        By default, `hjjunction.traffic.exact.solve` if it covers the network, and else the finest grid.
    order, scheme, threads
        As for `simulate`.

    Examples
    --------
    >>> from hjjunction import examples
    >>> study = tr.convergence(examples.paper_junction(), t_end=400, dx=[5, 1, 0.2])
    >>> study.reference, round(study.overall_order[1])
    ('exact', 1)
    """
    if scheme not in ("density", "labels"):
        raise InputError(f"convergence refines cells, so it takes scheme='density' or 'labels', not {scheme!r}.")
    lengths = [road.length for road in as_fluid(checked(network), positive(t_end, "t_end")).roads.values()]

    def formulas() -> list[Formula]:
        return [road.labels for road in exact.solve(network).values()]

    def run(spacing: float, dt: float | None, save_at: SaveAt) -> tuple[Array, list[Array]]:
        result = simulate(network, t_end, spacing, dt, scheme, save_at, order, threads)
        return result.t, [result[road].labels for road in network.roads]

    unit = network._units.length
    names = Names(f"dx ({unit})", "max error of labels (veh)", "L1 error of density (veh)")
    if not unit:
        names = Names("dx", "max error of labels", "L1 error of density")
    return study(run, formulas, lengths, dx, dt_over_dx, save_at, reference, order, names)
