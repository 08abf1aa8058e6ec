import dataclasses

import numpy as np
import pytest

import hjjunction as hj
from hjjunction import traffic as tr

DIAGRAMS = [
    tr.Triangular(100, 2000, 150),
    tr.Trapezoidal(100, 1800, 150, 18),
    tr.BiParabolic(25, 160, 2000, 1.5),
    tr.Greenshields(100, 150),
]


def scatter(diagram, seed, densest=0.95, noisy_density=False):
    """2000 points with 5% noise, of which 2% are then thrown anywhere."""
    rng = np.random.default_rng(seed)
    density = rng.uniform(0, densest * diagram.jam_density, 2000)
    flow = diagram(density) * rng.normal(1, 0.05, 2000)
    if noisy_density:
        density *= rng.normal(1, 0.05, 2000)
    density[:40] = rng.uniform(0, 2 * diagram.jam_density, 40)
    flow[:40] = rng.uniform(0, 3 * diagram.capacity, 40)
    return density, flow


@pytest.mark.slow
@pytest.mark.parametrize("noisy_density", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("truth", DIAGRAMS, ids=lambda diagram: type(diagram).__name__)
def test_parameters_are_recovered_within_5_percent_despite_outliers(truth, seed, noisy_density):
    fitted = tr.fit_diagram(*scatter(truth, seed, noisy_density=noisy_density), type(truth))
    assert type(fitted) is type(truth)
    assert dataclasses.asdict(fitted) == pytest.approx(dataclasses.asdict(truth), rel=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("truth", DIAGRAMS, ids=lambda diagram: type(diagram).__name__)
def test_free_flow_alone_gives_no_jam_density(truth, seed):
    points = scatter(truth, seed, densest=0.9 * truth.critical_density / truth.jam_density)
    with pytest.raises(hj.InputError, match="cannot give a jam density"):
        tr.fit_diagram(*points, type(truth))


def test_rare_queues_are_not_taken_for_outliers():
    rng, truth = np.random.default_rng(0), DIAGRAMS[0]
    density = np.concatenate([rng.uniform(0, 20, 1940), rng.uniform(20, 120, 60)])
    fitted = tr.fit_diagram(density, truth(density) * rng.normal(1, 0.05, 2000))
    assert fitted.jam_density == pytest.approx(150, rel=0.05)


def test_a_jam_density_far_beyond_the_points_is_called_an_extrapolation():
    truth, density = tr.Triangular(100, 2000, 400), np.linspace(1, 90, 200)
    with pytest.warns(hj.ModelWarning, match="long extrapolation"):
        assert tr.fit_diagram(density, truth(density)).jam_density == pytest.approx(400, rel=1e-3)


def test_fit_does_not_depend_on_the_units():
    density, flow = scatter(DIAGRAMS[0], 0)
    usual, si = tr.fit_diagram(density, flow), tr.fit_diagram(density / 1000, flow / 3600)
    assert (si.capacity * 3600, si.jam_density * 1000) == pytest.approx((usual.capacity, usual.jam_density), rel=1e-3)


@pytest.mark.slow
def test_gaps_are_left_out_and_counted():
    density, flow = scatter(DIAGRAMS[0], 0)
    flow[-3:] = np.nan
    with pytest.warns(hj.ModelWarning, match="3 of 2,000"):
        assert tr.fit_diagram(density, flow) == tr.fit_diagram(density[:-3], flow[:-3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1, 2, 3]), "one shape"),
        (([1, 2], [1, 2]), "at least 10"),
        (([1, -2], [1, 2]), r"is -2 at \[1\]"),
        ((["a"], [1]), "real numbers"),
        (([1], [1], tr.PiecewiseLinear), "one of the classes"),
        (([1], [1], DIAGRAMS[0]), "one of the classes"),
    ],
)
def test_bad_points_are_refused(arguments, message):
    with pytest.raises(hj.InputError, match=message):
        tr.fit_diagram(*arguments)
