"""the cost of a gradient, and optimised plans against the best known, on one core"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.measure import DATA, best_times, check, in_fresh_process, installed, one_core, report
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.traffic._optimisation.adjoint import Adjoint
from hjjunction.traffic._optimisation.lowered import Lowered, Settings
from hjjunction.traffic._optimisation.plan import Trial

CASES = DATA.parent / "cases" / "optimisation"
RAMPS = {"on1": 80, "on2": 100, "on3": 100, "on4": 120, "on5": 90}
LOWER_BOUND = 122.095  # veh h, of freeway5, from its linear programme
FEW_MIB = 16  # the tapes of the grids are longer


def read(name: str) -> io.Scenario:
    return io.read_scenario(CASES / f"{name}.toml")


def run() -> None:
    if not CASES.is_dir():
        print("  Scenarios to optimise: absent")
        return
    runs = {name: cost(name) for name in ("arterial8", "grid5", "grid10")}
    if installed("unsim", "UNsim") and installed("jax", "JAX"):
        report("grid5 without signals: UNsim's gradient / ours", in_fresh_process(against_unsim)[0], "x", least=10)
    for name, most in (("arterial8", 19.0), ("grid5", 34.3), ("grid10", 140)):
        report(f"{name}: the search, in runs", signals(name, None, most) / runs[name], most=5000)
    for name, most in (("arterial8", 10.8), ("grid5", 24.1)):
        report(f"{name}, cycle free: the search, in runs", signals(name, (30, 120), most) / runs[name])
    meters()
    inflows()


def cost(name: str) -> float:
    """Whole calls against each other, and then the same without lowering. Returns the time of a run."""
    scenario = read(name)
    network, settings = scenario.network, Settings(scenario.t_end, None, scenario.dt)
    lowered = Lowered(network, settings)
    adjoint, delay = Adjoint(lowered), scenario.simulate().summary.total_delay
    check("the taped run", abs(adjoint.forward() / delay - 1), 1e-9)

    def change() -> None:
        lowered.signals.set(lowered.signals.given)
        lowered.scale_demand(1.0)
        lowered.rewind()

    times = best_times(
        {
            "run": lambda: scenario.simulate(threads=1, save_at=1),
            "gradient": lambda: tr.gradient(network, *settings),
            "checkpoints": lambda: tr.gradient(network, *settings, memory=FEW_MIB),
            "change": change,
            "run again": lowered.run,
            "gradient again": lambda: (adjoint.forward(), adjoint.backward(adjoint.seed(1.0))),
        }
    )
    report(f"{name}: gradient / run", times["gradient"] / times["run"], "x", most=4)
    report(
        f"{name}: gradient in {FEW_MIB} MiB, with checkpoints / run", times["checkpoints"] / times["run"], "x", most=5
    )
    report(f"{name}, lowered already: gradient / run", times["gradient again"] / times["run again"], "x", most=4)
    report(f"{name}, lowered already: new timings and demand / run", times["change"] / times["run again"], most=0.1)
    return times["run"]


def against_unsim() -> float:
    """Our whole call, lowering included, against its compiled one."""
    with one_core():
        from benchmarks.peer_unsim import gradient_by_demand

        scenario = read("grid5")
        network, t_end, dt = scenario.network, scenario.t_end, scenario.dt
        for node, rule in dict(network.rules).items():
            if isinstance(rule, tr.Turns):
                network.set_node(node, replace(rule, signal=None))
        theirs, total = gradient_by_demand(network, t_end, dt)
        check("UNsim", abs(total / scenario.simulate().summary.total_travel_time - 1), 0.02)
        times = best_times({"theirs": theirs, "ours": lambda: tr.gradient(network, t_end, dt=dt)}, rounds=3)
    return times["theirs"] / times["ours"]


def signals(name: str, cycle: tuple[float, float] | None, most: float) -> float:
    scenario, began = read(name), time.perf_counter()
    with ThreadPoolExecutor(1) as thread:
        plan = tr.optimise_signals(scenario.network, scenario.t_end, dt=scenario.dt, cycle=cycle, executor=thread)
    seconds, label = time.perf_counter() - began, f"{name}, cycle free" if cycle else name
    report(f"{label}: delay", plan.result.summary.total_delay / 3600, "veh h", most=most)
    reference, full = CASES / f"{name}_best.toml", None
    if reference.exists() and not cycle:  # the best plan known for the delay without its random part
        trial = Trial(io.read_scenario(reference).network, Settings(scenario.t_end, None, scenario.dt))
        report(f"{label}: the reference plan, with the random delay", full := trial.full_delay([1.0]) / 3600, "veh h")
    with_random = (plan.delays + plan.random_delays)["after"][1.0] / 3600
    report(f"{label}: with the random delay, which the search lowers", with_random, "veh h", most=full)
    report(f"{label}: the search", seconds, "s")
    return seconds


def meters() -> None:
    scenario, rates, began = read("freeway5"), dict.fromkeys(RAMPS, (240, 1800)), time.perf_counter()
    plan = tr.optimise_meters(scenario.network, scenario.t_end, dt=scenario.dt, rates=rates, max_vehicles=RAMPS)
    report("freeway5: the search", time.perf_counter() - began, "s")
    result = tr.simulate(plan.network, scenario.t_end, dt=scenario.dt, save_at="steps")
    queues = {road: result[road].vehicles + result.node(result[road].from_node).waiting for road in RAMPS}
    report("freeway5: most vehicles over a limit", max(queues[road].max() - RAMPS[road] for road in RAMPS), most=0)
    report("freeway5: above the bound", 100 * (result.summary.total_delay / 3600 / LOWER_BOUND - 1), "%", most=0.5)


def inflows() -> None:
    start, truth = read("counts_grid_start"), read("counts_grid_truth").network
    for kind, most in (("exact", 1e-6), ("noisy", 0.04)):
        fit = tr.fit_inflows(start.network, pd.read_csv(CASES / f"counts_grid_{kind}.csv"), start.t_end, dt=start.dt)
        steps = [(truth.rules[node].demand, at) for node, at in fit.table.index]
        true = np.array([own[max(begins for begins in own if begins <= at)] for own, at in steps])
        error = np.linalg.norm(fit.table["inflow"] - true) / np.linalg.norm(true)
        report(f"inflows from {kind} counts: relative error", error, most=most)
