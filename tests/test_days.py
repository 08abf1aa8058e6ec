"""Many days of whole vehicles: their means, their errors, and whether two sets differ."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hjjunction import InputError, ModelWarning, ensemble, io, report
from hjjunction import traffic as tr
from hjjunction.report._noise import noise_of
from hjjunction.traffic._results.estimates import estimate, percentile
from hjjunction.traffic._results.vehicles.movements import cycle_queues

LANE = tr.Triangular(72, 1800, 150)


def street(green=30, flow=600):
    net = tr.Network()
    for name, start, end in (("in", "O", "X"), ("on", "X", "D"), ("off", "X", "E")):
        net.add_road(name, start, end, 400, LANE)
    net.set_node("X", tr.Turns(signal=tr.Signal([tr.Phase(green, ["in"]), tr.Phase(60 - green, [])])))
    net.add_trips("O", "D", {0: flow, 900: 0})
    net.add_trips("O", "E", {0: 4, 900: 0})  # on some days nobody
    return net


@pytest.fixture(scope="module")
def days():
    return ensemble.replicate(street(), 1200, days=6, seed=4)


@pytest.fixture(scope="module")
def runs(days):
    return [tr.simulate(street(), 1200, scheme="vehicles", seed=seed) for seed in days.seeds]


def test_each_day_is_that_of_simulate_with_its_seed(days, runs):
    assert days.seeds[0] == 4
    assert days.day_table()["total_delay"].tolist() == [run.summary.total_delay for run in runs]
    assert days.day(3).summary == runs[3].summary
    assert "6 days" in repr(pickle.loads(pickle.dumps(days)))


def test_trip_times_are_means_over_the_vehicles_of_all_days(days, runs):
    vehicles, table = pd.concat([run.vehicle_table() for run in runs]), days.trip_table()
    assert 0 in [run.trip_table().loc[("O", "E"), "trips"] for run in runs]
    pooled = vehicles.groupby(["origin", "destination"])["time"]
    assert table["mean_time"].to_dict() == pytest.approx(pooled.mean().to_dict())
    assert table["trips"].to_dict() == pytest.approx((pooled.size() / 6).to_dict())
    assert table["trips_error"]["O", "D"] == pytest.approx(stats.sem([own.trip_table()["trips"].max() for own in runs]))


@pytest.mark.parametrize("by", ["turn", "approach", "node"])
def test_movements_keep_their_columns_and_weigh_their_delays(days, runs, by):
    table, each = days.movement_table(by=by), [run.movement_table(by=by) for run in runs]
    assert list(table)[: each[0].shape[1]] == list(each[0])
    sums = pd.concat(each).groupby(table.index.names)[["total_full_delay", "vehicles"]].sum()
    sums = sums[sums["vehicles"] > 0]
    assert table["delay"][sums.index].tolist() == pytest.approx((sums["total_full_delay"] / sums["vehicles"]).tolist())
    assert (table["random_delay"] == 0).all()
    assert (table["control"].iloc[0], table.attrs["units"]["delay_error"]) == ("signal", "s")


def test_queue_95_is_the_percentile_of_all_the_cycles(days, runs):
    queues = pd.concat([cycle_queues(run._record).roads for run in runs]).loc["in", ["max_queue", "back_of_queue"]]
    found = days.road_table().loc["in", ["queue_95", "back_of_queue_95"]].tolist()
    assert found == np.quantile(queues, 0.95, axis=0, method="inverted_cdf").tolist()
    assert 0 < found[0] < found[1]


def test_percentile_counts_the_zeros_that_are_not_listed():
    random = np.random.default_rng(0)
    rows = [random.poisson(mean, size).astype(float) for mean, size in ((0.02, 99), (0.1, 40), (5, 20), (3, 1), (0, 7))]
    row = np.concatenate([np.full(np.count_nonzero(own), number) for number, own in enumerate(rows)])
    found = percentile(row, np.concatenate([own[own > 0] for own in rows]), np.array([own.size for own in rows]), 0.95)
    assert found.tolist() == [np.quantile(own, 0.95, method="inverted_cdf") for own in rows]


@pytest.mark.slow
def test_a_period_is_the_same_whether_or_not_it_was_asked_for_at_first(days, runs):
    table = ensemble.replicate(street(), 1200, 6, 4, periods=[(300, 600)]).road_table(300, 600)
    pd.testing.assert_frame_equal(table, days.road_table(300, 600), check_exact=True)
    assert table["exited"].tolist() == pytest.approx(np.mean([own.road_table(300, 600)["exited"] for own in runs], 0))


@pytest.mark.slow
def test_poisson_count_and_md1_queue():
    """A count has the variance of its mean. At a load r, a server of h seconds makes each wait r h / (2 (1 - r))."""
    net, count, seconds = tr.Network(), 40, 7200
    net.add_road("r", "a", "b", 500, tr.Triangular(72, 36_000, 3000))
    net.add_trips("a", "b", {0: 1080, seconds: 0})
    net.set_meter("r", 1800)
    row = ensemble.replicate(net, seconds + 300, count).trip_table().iloc[0]
    low, high = np.sqrt(stats.chi2.ppf([0.001, 0.999], count - 1) / (count - 1) * 2160 / count)
    assert low < row["trips_error"] < high
    assert row["trips"] == pytest.approx(2160, abs=3.3 * row["trips_error"])
    assert row["mean_delay"] == pytest.approx(0.6 * 2 / (2 * 0.4), abs=3.3 * row["mean_delay_error"])
    assert row["mean_delay_error"] < 0.03


def metering():
    calls = []

    def control(simulation):
        calls.append(simulation.t)
        simulation.set_meter("in", 200 + 50 * len(calls))

    return control, calls


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["thread", "process", "dask"])
def test_figures_are_the_same_on_any_executor(kind, days):
    if kind == "dask":
        distributed = pytest.importorskip("dask.distributed")
        executor = distributed.Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None)
    else:
        executor = ThreadPoolExecutor(1) if kind == "thread" else ProcessPoolExecutor(1, get_context("spawn"))
    control, calls = metering()
    with executor:
        again = ensemble.replicate(street(), 1200, 6, 4, executor=executor)
        metered = ensemble.replicate(street(), 1200, 2, executor=executor, controller=control)
    pd.testing.assert_frame_equal(again.movement_table(), days.movement_table(), check_exact=True)
    alone = tr.simulate(street(), 1200, scheme="vehicles", seed=metered.seeds[1], controller=metering()[0])
    assert (metered.day_table()["total_delay"][1], calls) == (alone.summary.total_delay, [])


@pytest.mark.slow
def test_two_plans_meet_the_same_days_and_are_compared_by_a_paired_t(days):
    other = ensemble.replicate(street(green=36), 1200, 6, 4)
    before, after = days.day_table(), other.day_table()
    assert before["demanded"].tolist() == after["demanded"].tolist()
    change = report.compare(days, other)
    test = stats.ttest_rel(after["total_travel_time"], before["total_travel_time"])
    assert change.totals["p_value"]["travel_time"] == pytest.approx(test.pvalue)
    assert (change.caveats, change.totals["after"]["random_delay"]) == ((), 0)
    assert "6 paired days, that is more than noise" in str(change)
    assert change.trips["mean_time_after"].tolist() == pytest.approx(other.trip_table()["mean_time"].tolist())
    assert "cannot be told from noise" in report.compare(days, days).noise


def test_other_days_are_compared_by_welchs_t(days):
    other = ensemble.replicate(street(), 1200, 4, seed=5)
    assert not set(other.seeds) & set(days.seeds)
    test = stats.ttest_ind(*(own.day_table()["total_travel_time"] for own in (days, other)), equal_var=False)
    assert report.compare(days, other).totals["p_value"]["travel_time"] == pytest.approx(test.pvalue)


def test_one_day_cannot_tell(days, runs):
    for pair in (runs[:2], (days, runs[0])):
        assert "One day cannot tell" in str(report.compare(*pair))
    fluid = tr.simulate(street(), 1200)
    assert report.compare(fluid, fluid).noise == ""
    assert report.compare(fluid, days).totals["error"]["delay"] == pytest.approx(days.summary["error"]["total_delay"])


@pytest.mark.parametrize("is_paired", [True, False])
def test_one_comparison_in_twenty_is_a_false_alarm(is_paired):
    """Each column is a study of 10 days, in which the mean of skewed delays has not changed."""
    random, shape = np.random.default_rng(1), (10, 4000)
    counts = random.poisson(50, shape)
    usual = random.gamma(4, 5, shape) * is_paired
    before, after = (estimate(usual + random.gamma(counts, 10) / counts, counts) for _ in range(2))
    p_values = noise_of(before.deviations, after.deviations, is_paired).p_value(after.mean - before.mean)
    assert np.mean(p_values < 0.05) == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 4000))


@pytest.mark.slow
def test_false_alarms_among_like_streets():
    """Two hundred streets, on other days: each is a comparison in which nothing has changed."""
    net = tr.Network()
    for number in range(200):
        net.add_road(f"r{number}", f"a{number}", f"b{number}", 300, LANE)
        net.add_trips(f"a{number}", f"b{number}", {0: 900, 600: 0})
    change = report.compare(*(ensemble.replicate(net, 700, 8, seed) for seed in (0, 1)))
    low, high = stats.binom.interval(0.99, 200, 0.05)
    assert low <= (change.trips["mean_time_p_value"] < 0.05).sum() <= high


def test_scenario_holds_the_drawing_of_its_vehicles(tmp_path):
    settings = {"scheme": "vehicles", "seed": 7, "arrivals": "even", "platoon": 2}
    io.write_scenario(path := tmp_path / "s.toml", street(), t_end=1200, **settings)
    expected = tr.simulate(street(), 1200, **settings).summary
    assert ensemble.run([path])["total_delay"][0] == expected.total_delay
    assert ensemble.replicate(path, days=2).day(0).summary == expected
    assert io.read_scenario(path).simulate(scheme="density").summary == tr.simulate(street(), 1200).summary


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ensemble.replicate(street(), 60, days=1), "days must be"),
        (lambda: ensemble.replicate(street()), "needs t_end"),
        (lambda: ensemble.replicate(street(), 60, scheme="density"), "needs scheme='vehicles'"),
        (lambda: ensemble.replicate(street(), 60, dx=5), "dx has no meaning"),
        (lambda: ensemble.replicate(street(), 60, platon=2), "platoon"),
        (lambda: ensemble.replicate(street(), 60, periods=[(0, 90)]), "must run forwards"),
        (lambda: ensemble.replicate(street(), 60, periods=(0, 30)), "periods"),
        (lambda: io.Scenario(street(), seed=1), "seed has no meaning"),
        (lambda: tr.convergence(street(), 60, [10, 5], scheme="vehicles"), "not 'vehicles'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_caveat_counts_the_unfinished_trips_of_all_days():
    sets = [ensemble.replicate(street(green), 800, days=4, seed=4) for green in (15, 20)]
    left = [[own.day(n).summary.on_roads + own.day(n).summary.waiting for n in range(4)] for own in sets]
    caveat = next(own for own in report.compare(*sets).caveats if own.startswith("Trips are unfinished"))
    said = [float(word) for word in caveat.split() if word[0].isdigit()]
    assert said == pytest.approx(np.mean(left, axis=1), abs=0.5)
    assert said != pytest.approx([own[0] for own in left], abs=0.5)


def test_the_caveat_counts_the_days_that_end_in_gridlock():
    network = tr.Network()
    for road in ("ab", "bc", "ca"):
        network.add_road(road, *road, 30, tr.Triangular(50, 1800, 150))
    for route in (["ab", "bc", "ca"], ["bc", "ca", "ab"], ["ca", "ab", "bc"]):
        network.add_trips(route[0][0], route[0][0], {0: 300, 200: 0}, route=route)
    with pytest.warns(ModelWarning, match="ridlock"):
        days = ensemble.replicate(network, 1500, days=8, seed=1)
    locked = days.day_table()["gridlock_time"].notna().sum()
    assert 0 < locked < 8
    assert any(f"ends in gridlock on {locked} of 8 days" in own for own in report.compare(days, days).caveats)
