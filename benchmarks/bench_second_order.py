"""the time to an L1 error of 1e-5 on the fan at t = 0.9, beside the best of PyClaw's limiters and Courant numbers"""

from collections.abc import Callable
from functools import partial

from benchmarks import fan
from benchmarks.measure import best_times, check, installed, keep_freed_memory, one_core, report
from hjjunction import examples
from hjjunction import traffic as tr

T_END, ERROR, TRIAL_CELLS = 0.9, 1e-5, 2000


def ours(cells: int) -> fan.Array:
    return tr.simulate(examples.riemann_road(), T_END, dx=2 / cells, order=2, save_at=1, threads=1)["road"].density[-1]


def cells_needed(solver: Callable[[int], fan.Array]) -> int:
    """The jump in the data makes the error fall as 1 / cells, at any order. 1% is to spare."""
    return 2 * round(1.01 * TRIAL_CELLS * fan.l1_error(solver(TRIAL_CELLS), T_END) / ERROR / 2)


def time_to_error(name: str, solver: Callable[[int], fan.Array], rounds: int) -> float:
    cells = cells_needed(solver)

    def solve() -> None:
        check(name, fan.l1_error(solver(cells), T_END), ERROR)

    seconds = best_times({name: solve}, rounds)[name]
    report(f"{name}: {cells} cells", seconds, "s")
    return seconds


def run() -> None:
    keep_freed_memory()
    report("L1 error at 1000 cells", fan.l1_error(ours(1000), T_END), most=3.29e-4)
    with one_core():
        seconds = time_to_error("hjjunction", ours, 5)
        if installed("clawpack", "PyClaw"):
            from benchmarks import peer_pyclaw

            choices = {
                (limiter, courant): partial(peer_pyclaw.solve, t_end=T_END, order=2, courant=courant, limiter=limiter)
                for limiter in ("minmod", "MC", "superbee", "vanleer")
                for courant in (0.7, 0.8, 0.9, 1.0)
            }
            best = min(choices, key=lambda choice: cells_needed(choices[choice]) ** 2 / choice[1])  # the least work
            theirs = time_to_error(f"PyClaw, {best[0]} at Courant number {best[1]}", choices[best], 2)
            report("PyClaw's time over ours", theirs / seconds, "x", least=20)
