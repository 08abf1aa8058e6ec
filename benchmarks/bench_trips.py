"""trips that keep their destinations: their cost, rerouting beside UXsim, and dynamic equilibrium"""

import time
import warnings
from functools import partial

from benchmarks import city_grid
from benchmarks.measure import DATA, best_times, check, in_fresh_process, installed, report
from hjjunction import ModelWarning, io
from hjjunction import traffic as tr

# Berlin's units are not published, so assumed.
UNITS = {
    "Anaheim": ("ft", "min"),
    "SiouxFalls": ("mi", "min"),
    "Chicago-Sketch": ("mi", "min"),
    "Berlin-Center": ("m", "3.6s"),
}


def run() -> None:
    warnings.simplefilter("ignore", ModelWarning)
    with_peer = installed("uxsim", "UXsim")
    for n in (20, 50):
        cost(f"n = {n}", *(city_grid.routed(n, "free-flow", kept) for kept in (False, True)), city_grid.DT, most=1.5)
    rerouting_on_the_grid(with_peer)
    if not (DATA / "tntp").is_dir():
        print("  Published networks: absent")
        return
    for name, dt, most in (("Anaheim", 1, 1.5), ("Chicago-Sketch", 5, 3)):
        cost(name, read(name, destinations=False), read(name), dt, most)
    berlin()
    rerouting_in_anaheim(with_peer)


def berlin(name: str = "Berlin-Center") -> None:
    networks = {}

    def keep(destinations: bool) -> None:
        networks[destinations] = read(name, destinations)

    times = best_times({"plain": partial(keep, False), "kept": partial(keep, True)}, rounds=2)
    report(f"{name}: reading with destinations", times["kept"], "s")
    report(f"{name}: that over reading without", times["kept"] / times["plain"], "x", most=2)
    cost(name, networks[False], networks[True], 1, most=4)
    cost(f"{name}, one thread", networks[False], networks[True], 1, most=4, threads=1)
    memory = in_fresh_process(read_and_simulate, name)[1]
    report(f"{name} with destinations: peak memory of the process", memory / 1e6, "MB", most=1000)


def read(name: str, destinations: bool = True, scale: float = 1.0, capacity_at: str = "along") -> tr.Network:
    warnings.simplefilter("ignore", ModelWarning)
    length, minutes = UNITS[name]
    options = {"length_unit": length, "time_unit": minutes, "demand_scale": scale, "destinations": destinations}
    return io.read_network(DATA / "tntp" / name, capacity_at=capacity_at, **options).network


def conserved(name: str, result: tr.Result) -> tr.Summary:
    table = result.destination_table()
    found = table["arrived"] + table["on_roads"] + table["waiting"]
    check(f"{name}: destinations", (found / table["demanded"] - 1).abs().max(), 1e-9)
    return result.summary


def read_and_simulate(name: str) -> None:
    conserved(name, tr.simulate(read(name), 7200))


def cost(name: str, plain: tr.Network, kept: tr.Network, dt: float, most: float, threads: int | None = None) -> None:
    simulate = partial(tr.simulate, t_end=7200, dt=dt, threads=threads)
    if threads is None:  # no result depends on them
        conserved(name, simulate(kept))
    calls = {"plain": partial(simulate, plain), "kept": partial(simulate, kept)}
    times = best_times(calls, rounds=2 if len(plain.roads) > 20_000 else 4)
    report(f"{name}, dt = {dt:g} s: the run with destinations", times["kept"], "s")
    report(f"{name}: that over the run without", times["kept"] / times["plain"], "x", most=most)


def grid_with_rerouting(n: int, **options: object) -> tuple[float, float]:
    """From building the network to the totals, with UXsim's default interval and weight."""
    began = time.perf_counter()
    network = city_grid.build(n)
    for origin, destination in city_grid.pairs(n):
        network.add_trips(str(origin), str(destination), {0: city_grid.FLOW, city_grid.PERIOD: 0})
    network.set_rerouting(1, interval=600, weight=0.5)
    summary = tr.simulate(network, city_grid.T_END, dt=city_grid.DT, save_at=1, **options).summary
    check(f"the grid of {n}: arrivals", abs(summary.exited / (5 * n * city_grid.FLOW * city_grid.PERIOD) - 1), 1e-6)
    return summary.total_travel_time, time.perf_counter() - began


def grid_in_uxsim(n: int) -> tuple[float, float]:
    from benchmarks import peer_uxsim

    peer_uxsim.total_travel_time(2)  # its imports are not timed
    began = time.perf_counter()
    return peer_uxsim.total_travel_time(n), time.perf_counter() - began


def rerouting_on_the_grid(with_peer: bool, n: int = 50) -> None:
    (total, _), memory, _ = in_fresh_process(grid_with_rerouting, n)
    seconds = best_times({"own": partial(grid_with_rerouting, n)}, rounds=3)["own"]
    report(f"n = {n}, all rerouting", seconds, "s")
    report(f"n = {n}, all rerouting: peak memory of the process", memory / 1e6, "MB")
    if with_peer:
        (peer_total, peer_seconds), peer_memory, _ = in_fresh_process(grid_in_uxsim, n)
        report(f"n = {n}, UXsim", peer_seconds, "s")
        report(f"n = {n}, UXsim: peak memory of the process", peer_memory / 1e6, "MB")
        report(f"n = {n}, all rerouting: speed over UXsim's", peer_seconds / seconds, "x", least=20)
        report(f"n = {n}, all rerouting: UXsim's memory over ours", peer_memory / memory, "x", least=15)
        report(f"n = {n}, all rerouting: total travel time off UXsim's", abs(total / peer_total - 1), "", most=0.05)


def rerouting_in_anaheim(with_peer: bool) -> None:
    network = read("Anaheim")
    network.clear_routes()
    network.set_rerouting(1, interval=600, weight=0.5)
    calls = {"own": partial(tr.simulate, network, 7200, dt=5, save_at=1)}
    if with_peer:
        from benchmarks import peer_uxsim

        calls["UXsim"] = partial(peer_uxsim.simulate, network, 7200)
    times = best_times(calls, rounds=3)
    summary = conserved("Anaheim", calls["own"]())
    report("Anaheim, all rerouting, dt = 5 s", times["own"], "s")
    report("Anaheim, all rerouting: trips finished", summary.exited / summary.demanded)
    if with_peer:
        report("Anaheim, UXsim: trips finished", calls["UXsim"]())
        report("Anaheim, all rerouting: speed over UXsim's", times["UXsim"] / times["own"], "x", least=5)
