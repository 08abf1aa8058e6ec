"""One call from a network to its result."""

from collections.abc import Callable

from hjjunction._base.checks import instance, positive
from hjjunction._base.errors import InputError
from hjjunction._engine.running import Report, check_order, progress_bar, thread_limit
from hjjunction._engine.time_grid import SaveAt
from hjjunction.traffic._lowering.grid import RoadGrid
from hjjunction.traffic._lowering.recording import budget_for
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._model.network import Network, checked
from hjjunction.traffic._results.result import Result
from hjjunction.traffic._run.density import RoadRun
from hjjunction.traffic._run.fluid import as_fluid
from hjjunction.traffic._run.labels import simulate_labels
from hjjunction.traffic._run.schemes import Arrivals, Scheme, check_options, usual_drawing
from hjjunction.traffic._run.simulation import Simulation, VehicleSimulation
from hjjunction.traffic._run.unit_checks import check_scales
from hjjunction.traffic._vehicles.town import Town


def simulate(
    network: Network,
    t_end: float,
    dx: float | None = None,
    dt: float | None = None,
    scheme: Scheme = "density",
    save_at: SaveAt = None,
    order: int = 1,
    threads: int | None = None,
    *,
    controller: Callable[[Simulation], object] | None = None,
    control_interval: float = 60.0,
    progress: bool = False,
    recording_budget: float | None = None,
    overflow: bool = False,
    seed: int = 0,
    arrivals: Arrivals | None = None,
    platoon: float | None = None,
) -> Result:
    """Simulate the traffic on a network.

    Parameters
    ----------
    network : Network
        The roads and the rules at their nodes.
    t_end : float
        The run ends exactly here (s).
    dx : float, optional
        The length of a cell (m or ft): a length L gets ``max(1, floor(L / dx))`` equal cells. Without it,
        each road gets as many cells as `dt` allows.
    dt : float, optional
        The time step (s), used as given. By default 1 s, or with `dx` the largest that `cfl` allows.
        A road too short for one step takes several of its own. Whole vehicles take no steps, so for them it only
        sets the cells on which densities are saved and drawn.
    scheme : {"density", "labels", "vehicles"}
        The Godunov scheme for densities, or, for a single junction with fixed shares, the paper's scheme for
        vehicle labels. They agree to round-off. "vehicles" finds the time at which each whole vehicle passes the end
        of each lane. It takes no `dx`, `order` or `recording_budget`.
    save_at : array_like, int or "steps", optional
        The times (s) to keep, or a count of evenly spaced times, or every step. By default 101 times, or as
        many as fit in 256 MiB. It changes no total, delay, travel time or greatest queue.
    order : {1, 2}
        The order of the scheme where the density is smooth.
    threads : int, optional
        The most threads to use; by default all cores. The result does not depend on it.
    controller : callable, optional
        Called with the `Simulation` at t = 0 and then every `control_interval`. It may read the state, and
        set meters, speed limits and signals.
    control_interval : float
        In s. A call that falls inside a step is made at the step's end.
    progress : bool
        Show a progress bar.
    recording_budget : float, optional
        The memory (MiB) for the counts and queues that are recorded at every step. If they need more, they are kept
        more coarsely, with a warning. By default 128 MiB, or 8 KiB for each road if that is more.
    overflow : bool
        Let the roads on a locked ring hold more than fits, so that it moves again. `Result.overflow` says by how much.
    seed : int
        For whole vehicles: which day is drawn. One seed gives one answer.
    arrivals : {"random", "even"}, optional
        For whole vehicles: a flow's vehicles set off and turn at random (the default), or as evenly as they can.
    platoon : float, optional
        For whole vehicles: how many real ones each stands for; by default 1. Above 1 the run is quicker and coarser.
        Far below 1, with even arrivals, it tends to the fluid. On a network that `equilibrate` made with whole
        vehicles, this and `arrivals` default to that equilibrium's.

    Raises
    ------
    StabilityError
        If `dx` and `dt` are both given, and `dt` is above the CFL limit.
    InputError
        If any other input cannot be used.
    """
    t_end, control_interval = positive(t_end, "t_end"), positive(control_interval, "control_interval")
    drawing = check_options(scheme, seed, arrivals, platoon, dx, order, recording_budget, usual_drawing(network))
    if controller is not None:
        instance(controller, Callable, "controller", "a function that takes the Simulation")
        if scheme == "labels":
            raise InputError("scheme='labels' cannot be controlled. Use scheme='density'.")
    if as_flag(overflow, "overflow") and scheme == "labels":
        raise InputError("scheme='labels' has no rings that could overflow. Leave overflow out.")
    checked(network)
    if controller is not None:
        network = network.copy()  # the controller runs while the network is in use
    if scheme == "vehicles":
        town = Town(network, t_end, drawing.platoon, thread_limit(threads), controller is not None)
        day = VehicleSimulation._in(town, drawing, dt, save_at, overflow)
        with progress_bar(int(t_end), progress, "s") as report:
            _control(day, controller, control_interval, 0.0, report if progress else None)
        return day.result()
    grid = RoadGrid(as_fluid(network, t_end), t_end, dx, dt, controlled=controller is not None or overflow)
    order, threads, budget = check_order(order), thread_limit(threads), budget_for(len(grid.roads), recording_budget)
    if scheme == "labels":
        record = simulate_labels(grid, t_end, save_at, order, threads, budget, progress)
        check_scales(network, record.summary)
        return Result(record)

    run = RoadRun(grid, t_end, save_at, order, threads, budget, overflow)
    simulation = Simulation._of(run)
    with progress_bar(run.times.steps, progress, "step") as report:
        _control(simulation, controller, control_interval, 0.5 * simulation.dt, report)
    return simulation.result()


def _control(
    simulation: Simulation,
    controller: Callable[[Simulation], object] | None,
    interval: float,
    least: float,
    report: Report | None,
) -> None:
    """Run it to its end. It advances by at least `least` between two calls."""
    while controller is not None and simulation.t < simulation.t_end:
        controller(simulation)
        calls = int(simulation.t / interval * (1 + 1e-12) + 1e-9) + 1
        simulation._advance(max(calls * interval, simulation.t + least), report)
    simulation._advance(simulation.t_end, report)
