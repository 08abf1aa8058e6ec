"""Trips from counts: the matrix against closed forms and a second implementation, and what the fit must not mind."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from counted_towns import LANE, counts_of, grid_town, random_trips
from scipy.optimize import minimize
from scipy.sparse import csr_matrix

from hjjunction import InputError, ModelWarning, io
from hjjunction import traffic as tr
from hjjunction.io._scenario.routes import route_tables
from hjjunction.traffic._calibration.trips import priors
from hjjunction.traffic._calibration.trips.counts import checked_counts, geh, scores, sites_of
from hjjunction.traffic._calibration.trips.factors import Factors
from hjjunction.traffic._calibration.trips.paths import Gauges, Times
from hjjunction.traffic._calibration.trips.places import map_places
from hjjunction.traffic._calibration.trips.routers import Router
from hjjunction.traffic._routing.assignment import bpr_costs


def fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return tr.fit_trips(*arguments, **{"hold_out": 0, "dt": 5} | options)


def line(*lanes, length=1500):
    network = tr.Network()
    for number, own in enumerate(lanes):
        network.add_road(f"r{number}", number, number + 1, length, LANE, lanes=own)
    return network


def table(rows, columns="road start end count"):
    return pd.DataFrame(rows, columns=columns.split())


def routed(network, trips, edges):
    prior = priors.from_table(network, priors.as_demands(trips, network), edges, 0.0, 0.0)
    return prior, Router(network, bpr_costs(network, (0.15, 4)), "equilibrium", prior, edges).routed(prior.trips)


def town_case(seed):
    rng = np.random.default_rng(seed)
    network, trips = grid_town(rng), random_trips(rng)
    result = tr.simulate(tr.assign(network, trips, destinations=True).network, 1800, dt=5)
    stale = trips.groupby(["origin", "destination"], as_index=False)["trips"].sum()
    stale["trips"] *= rng.lognormal(-0.5, 0.4, len(stale))
    return network, counts_of(result, network.roads), stale


def test_matrix_of_one_road_is_the_overlap_of_delayed_intervals():
    network, edges = line(1, 1), np.array([0.0, 600, 1200])
    paths = routed(network, {(0, 2): 100}, edges)[1].paths
    counts = checked_counts(table([("r1", 0, 600, 1), ("r1", 600, 900, 1), ("r0", 0, 1200, 1)]), network, 3600)
    times = Times.steady(paths.legs.by_leg(np.array([100.0, 100.0])), 1200)
    matrix = paths.matrix(Gauges(counts, paths.legs), times, edges)[0].toarray()
    assert matrix == pytest.approx(np.array([[400, 0], [200, 100], [600, 500]]) / 600, abs=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_matrix_agrees_with_following_each_departure_along_each_route(seed):
    rng, edges = np.random.default_rng(seed), np.array([0.0, 900, 1800])
    network = grid_town()
    prior, (_, assigned, paths) = routed(network, random_trips(rng, most=150), edges)
    turns = [(road, to) for road, own in network.roads.items() for to in (None, *network.outgoing(own.to_node))]
    rows = [
        (*turns[at], t, t + rng.integers(200, 900), 1)
        for at in rng.choice(len(turns), 40)
        for t in rng.integers(900, size=2)
    ]
    counts, legs = checked_counts(table(rows, "road to_road start end count"), network, 3600), paths.legs
    times = Times.steady(np.zeros(legs.count), 2400)
    times.table[:] = rng.uniform(0, 150, (legs.count, 1)) + rng.uniform(0, 0.05, (legs.count, 1)) * times.t
    tables, expected = route_tables(assigned), np.zeros((len(counts), prior.origins.size, 2))
    assert any(isinstance(ways, dict) for own in tables.values() for ways in own["roads"].values())

    def follow(pair, road, ways, t, share):
        t = t + np.interp(
            t, times.t, times.table[legs.road_number[road] if road in network.roads else legs.origins([road])[0]]
        )
        for way, part in ({ways: 1.0} if isinstance(ways, str) else ways).items():
            for row, (counted, to, start, end, _) in enumerate(rows):
                if counted == road and to in (None, way):
                    expected[row, pair] += share * part * ((start <= t) & (t < end)).reshape(2, -1).mean(axis=1)
            if way != tr.EXIT:
                follow(pair, way, tables[prior.names[prior.destinations[pair]]]["roads"][way], t, share * part)

    for pair, (origin, destination) in enumerate(zip(prior.origins, prior.destinations, strict=True)):
        node = prior.names[origin]
        follow(pair, node, tables[prior.names[destination]]["origins"][node], np.arange(0.5, 1800), 1.0)
    matrix = paths.matrix(Gauges(counts, legs), times, edges)[0].toarray()
    assert expected.sum() > 30
    assert matrix == pytest.approx(expected.reshape(matrix.shape), abs=2 / 900)


def test_matrix_at_a_runs_own_times_gives_its_counts_in_a_queue():
    network, edges = line(2, 2, 1), np.array([0.0, 900, 1800, 2700])
    trips = table(
        [(0, 3, 0, 900, 300), (0, 3, 900, 1800, 750), (0, 3, 1800, 2700, 200)], "origin destination start end trips"
    )
    prior, (_, assigned, paths) = routed(network, trips, edges)
    result = tr.simulate(assigned, 2700, dt=5)
    counts = checked_counts(counts_of(result, network.roads, 450), network, 3600)
    times = Times.steady(paths.legs.by_leg(np.full(3, 100.0)), 2700).as_run(result, paths.legs)
    found = paths.matrix(Gauges(counts, paths.legs), times, edges)[0] @ prior.trips.ravel()
    assert result.summary.total_delay > 1e5
    assert found == pytest.approx(counts["count"], abs=12)


def test_solver_finds_the_least_cost_that_scipy_finds():
    rng = np.random.default_rng(0)
    prior = priors.Prior(
        list("abc"),
        np.array([0, 0, 1]),
        np.array([1, 2, 2]),
        rng.uniform(50, 200, (3, 2)),
        np.array([60.0, 200, 90]),
        True,
    )
    matrix, factors = rng.random((5, 6)), Factors(prior, np.arange(3), prior.trips, rng.uniform(200, 700, 5), None)

    def cost(unknowns):
        return factors.misfit(matrix @ factors.trips(unknowns).ravel()) + factors.surprise(unknowns)

    assert cost(factors.solve(csr_matrix(matrix), factors.start)) == pytest.approx(
        minimize(cost, factors.start).fun, rel=1e-3
    )


def test_peak_is_moved_back_by_the_time_that_it_took_to_reach_the_counter():
    network, flows = line(1, 1, 1, length=3000), [600, 1400, 900, 500]
    (truth := network.copy()).add_trips(0, 3, dict(zip(range(0, 3600, 900), flows, strict=True)))
    found = fit(network, counts_of(tr.simulate(truth, 3600, dt=5), ["r1"], 300), interval=900)
    assert found.trips["trips"].to_numpy() == pytest.approx(np.array(flows) / 4, rel=0.04)


def test_turning_counts_of_one_junction_are_its_trips():
    network = tr.Network()
    for leg in "nesw":
        network.add_road(f"from {leg}", leg, "x", 300, LANE)
        network.add_road(f"to {leg}", "x", leg, 300, LANE)
    pairs = [(a, b) for a in "nesw" for b in "nesw" if a != b]
    wanted = pd.Series(np.random.default_rng(1).integers(100, 400, 12), pd.MultiIndex.from_tuples(pairs))
    found = fit(network, table([(f"from {a}", f"to {b}", n) for (a, b), n in wanted.items()], "road to_road count"))
    hourly = found.trips.set_index(["origin", "destination"])["trips"] * 3600 / 4500  # they set off in the warm-up too
    assert hourly.to_dict() == pytest.approx(wanted.to_dict(), rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["density", "vehicles"])
def test_uncounted_roads_come_nearer_to_the_truth_than_the_mean_count(scheme):
    network, counts, stale = town_case(0)
    found = fit(network, counts, stale, hold_out=0.3, scheme=scheme)
    errors = found.scores["nrmse"]
    assert errors["fitted"] < errors["held out"] < errors["mean count"]
    again = tr.simulate(
        found.network, 1800, dt=5, scheme=scheme, **{"arrivals": "even"} if scheme == "vehicles" else {}
    )
    assert found.counts["simulated"].to_numpy() == pytest.approx(counts_of(again, network.roads)["count"])
    held = found.counts.query("held_out")
    assert {">".join(road.split(">")[::-1]) for road in held["road"]} == set(held["road"])
    assert errors["held out"] == pytest.approx(
        np.std([*(held["predicted"] - held["count"]), *(held["count"] - held["predicted"])]) / held["count"].mean()
    )
    assert str(found).index("held-out") < str(found).index("mean count") < str(found).index("fitted")
    assert (found.result.provenance, "ESTIMATED" in repr(found)) == ({"trips": "estimated"}, True)


@pytest.mark.slow
def test_held_out_counts_do_not_reach_their_prediction():
    network, counts, _ = town_case(1)
    first = fit(network, counts, hold_out=0.2)
    counts.loc[first.counts["held_out"], "count"] *= 1.5
    second = fit(network, counts, hold_out=0.2)
    pd.testing.assert_series_equal(first.counts["predicted"], second.counts["predicted"], check_exact=True)
    assert second.trips["trips"].sum() > first.trips["trips"].sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_changes_that_must_change_nothing(seed, monkeypatch):
    network, counts, stale = town_case(seed)
    counts, prior = counts.sample(frac=0.5, random_state=seed), stale if seed else None
    before = pickle.dumps((network, counts, prior))
    plain = fit(network, counts, prior)
    assert pickle.dumps((network, counts, prior)) == before

    def same(other, rel=0.0):
        assert other.trips["trips"].to_numpy() == pytest.approx(plain.trips["trips"].to_numpy(), rel=rel, abs=rel)

    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with_blanks = pd.concat([counts, counts.assign(count=np.nan)])[::-1]
    same(fit(network, with_blanks, None if prior is None else prior[::-1], hold_out=0.4, seed=5))
    if prior is not None:
        same(fit(network, counts, prior.assign(trips=prior["trips"] * 1000)), rel=0.01)
    renamed = grid_town(np.random.default_rng(seed), name=lambda a, b: f"{b} from {a}")
    same(fit(renamed, counts.assign(road=[f"{road[3:]} from {road[:2]}" for road in counts["road"]]), prior), rel=0.01)
    (idle := network.copy()).add_road("island", "p", "q", 50, LANE)
    same(fit(idle, counts, prior), rel=0.01)


def test_fit_survives_pickling_and_its_network_a_scenario_file(tmp_path):
    network, counts, stale = town_case(2)
    found = pickle.loads(pickle.dumps(fit(network, counts, stale, routing="fitted")))
    io.write_scenario(tmp_path / "fitted.toml", found.network)
    again = tr.simulate(io.read_scenario(tmp_path / "fitted.toml").network, 1800, dt=5)
    assert (again.summary.total_travel_time, again.provenance) == (
        pytest.approx(found.result.summary.total_travel_time),
        {"trips": "estimated"},
    )


def test_fitted_routes_follow_counts_on_a_slower_way_that_equilibrium_names():
    network = line(2, 1, 2)
    network.add_road("slower", 1, 2, 1700, LANE)
    counts = table([("r1", 500), ("slower", 400)], "road count")
    with pytest.warns(ModelWarning) as said:
        tr.fit_trips(network, counts, [(0, 3)], dt=5)
    assert "is on no route, and was not fitted: 'slower'" in str(said[0].message)
    assert fit(network, counts, [(0, 3)], routing="fitted").counts["simulated"].tolist() == pytest.approx(
        [500, 400], rel=0.02
    )


@pytest.mark.slow
def test_counts_at_a_bottleneck_leave_the_delay_open_and_speeds_settle_it():
    network = line(*[2] * 5, 1, length=1000)
    (truth := network.copy()).add_trips(0, 6, {0: 1400, 900: 2400, 1800: 1900, 2700: 1000})
    result = tr.simulate(truth, 4500, dt=5)
    counts = counts_of(result, network.roads, 300)
    speeds = {start: result.road_table(start, start + 300)["mean_speed"] for start in set(counts["start"])}
    counts["speed"] = [speeds[row.start][row.road] for row in counts.itertuples()]
    counts["count"] = counts["count"].where(counts["road"] == "r5")
    with pytest.warns(ModelWarning, match="do not determine the delay"):
        blind = tr.fit_trips(network, counts.drop(columns="speed"), dt=5)
    timed = fit(network, counts)
    assert max(blind.delays.values()) < 0.5 * result.summary.total_delay
    assert (timed.result.summary.total_delay, timed.notes) == (pytest.approx(result.summary.total_delay, rel=0.15), ())


def test_count_above_what_a_signal_passes_is_named_and_does_not_jam_the_road():
    network = line(1, 1)
    network.set_node(1, tr.Signal([tr.Phase(30, ["r0"]), tr.Phase(30, [])]))
    found = fit(network, table([("r0", 1200)], "road count"))
    assert any("more than its road or signal can pass: 'r0'" in note for note in found.notes)
    assert found.counts["simulated"][0] == pytest.approx(900, rel=0.06)
    assert found.result.summary.total_delay < 30 * found.result.summary.demanded


def test_counts_by_the_clock_of_the_day_get_a_warm_up_and_keep_the_priors_shape():
    prior = table([(0, 2, 25200, 26100, 10), (0, 2, 26100, 27000, 30)], "origin destination start end trips")
    found = fit(line(1, 1, length=150), table([("r1", 25200, 27000, 400)]), prior, interval=900)
    assert found.counts[["start", "end"]].to_numpy().tolist() == [[900, 2700]]
    assert found.trips["trips"].tolist() == pytest.approx([2 * 105, 295], rel=0.03)  # a twentieth is spread evenly


def test_ends_of_a_map_are_its_gates_and_not_its_culs_de_sac():
    network = grid_town()
    for name, a, b in [("in", "11", "yard"), ("out", "yard", "11")]:
        network.add_road(name, a, b, 100, LANE)
    network.set_position("yard", 370, 370)
    weights = {node: own[0] for node, own in map_places(network, ()).items()}
    assert {node for node in weights if weights[node] > 0.1} == {"01", "02", "31", "32", "10", "20", "13", "23"}
    assert sum(weights.values()) == pytest.approx(1)


@pytest.mark.parametrize(("length", "is_gate"), [(300, True), (100, False)])
def test_a_street_that_sticks_out_further_hides_only_a_short_dead_end(length, is_gate):
    network = grid_town()
    for name, a, b in [("in", "12", "end"), ("out", "end", "12")]:
        network.add_road(name, a, b, length, LANE)
    network.set_position("end", 300 + 0.2 * length, 600 + length)
    network.set_position("23", 600, 2000)
    weights = map_places(network, ())
    assert (weights.get("end") == weights["23"]) == is_gate


def scored(rows):
    counts = table(rows, "road to_road start end count held_out simulated")
    return scores(counts.assign(predicted=counts["simulated"].where(counts["held_out"])), 3600)["nrmse"]


def test_an_hours_count_scores_as_its_four_quarters_do():
    exact = [("a", None, t, t + 900, 100, False, 100) for t in range(0, 3600, 900)]
    hour = [("b", None, 0, 3600, 400, False, 480)]
    quarters = [("b", None, t, t + 900, 100, False, 120) for t in range(0, 3600, 900)]
    expected = np.sqrt((0 + 80**2) / 2) / 400
    assert [scored(exact + own)["fitted"] for own in (hour, quarters)] == pytest.approx([expected] * 2)


def test_the_mean_count_guesses_roads_from_roads_and_turns_from_turns():
    seen = [("a", None, 0, 3600, 500, False, 500), ("b", "c", 0, 3600, 20, False, 20)]
    road, turn = ("d", None, 0, 3600, 400, True, 400), ("e", "f", 0, 3600, 40, True, 40)
    assert scored([*seen, road])["mean count"] == pytest.approx(100 / 400)
    assert scored([*seen, turn])["mean count"] == pytest.approx(20 / 40)
    assert scored([seen[0], turn])["mean count"] == pytest.approx(460 / 40)


def test_two_ways_on_neighbouring_pieces_of_a_street_are_one_site():
    counts = checked_counts(
        table([("01>11", 1), ("21>11", 1), ("11>12", 1), ("12>11", 1), ("22>32", 1)], "road count"), grid_town(), 60
    )
    assert pd.factorize(sites_of(counts, grid_town()))[0].tolist() == [0, 0, 1, 1, 2]


def test_geh_is_that_of_the_textbook():
    assert geh(1100.0, 1000.0) == pytest.approx(3.086, abs=1e-3)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ("counts.csv", {}, "Read a file with"),
        ({"road": ["r0"]}, {}, "rows of road and count"),
        ({"road": ["r9"], "count": [5]}, {}, "row 0: There is no road 'r9'"),
        ({"road": ["r0"], "count": [-5]}, {}, "row 0: count must be a number from 0 up, not -5"),
        ({"road": ["r0"], "count": [0]}, {}, "no vehicles"),
        ({"road": ["r1"], "to_road": ["r0"], "count": [5]}, {}, "row 0"),
        ({"road": ["r0"], "start": [9], "end": [9], "count": [5]}, {}, "run forwards"),
        ({"road": ["r0"], "count": [14000]}, {}, "'r0' cannot carry its count of 14,000 in 3,600 s"),
        ({"road": ["r0"], "count": [5]}, {"prior": {(1, 2): 5}}, "No route passes"),
        ({"road": ["r0"], "count": [5]}, {"prior": {(2, 0): 5}}, "No two places have a path"),
        ({"road": ["r0"], "count": [5]}, {"hold_out": 20}, "such as 0.2"),
        ({"road": ["r0"], "count": [5]}, {"routing": "dynamic"}, "'fitted'"),
        ({"road": ["r0"], "count": [5]}, {"scheme": "labels"}, "'vehicles'"),
    ],
)
def test_input_that_cannot_be_used_is_named(counts, options, message):
    with pytest.raises(InputError, match=message):
        fit(line(1, 1), counts, **options)
