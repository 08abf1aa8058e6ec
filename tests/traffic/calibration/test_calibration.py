import dataclasses
import pickle

import numpy as np
import pytest
from synthetic_corridor import TRUTH, changed, readings

import hjjunction as hj
from hjjunction import traffic as tr

QUICK = {"family": tr.Triangular, "boundary": "density"}


@pytest.mark.slow
def test_the_true_diagram_is_recovered_from_noisy_readings():
    def noise(flow, speed):
        rng = np.random.default_rng(0)
        flow *= rng.normal(1, 0.03, flow.shape)
        speed *= rng.normal(1, 0.03, flow.shape)

    result = tr.calibrate(changed(readings(), noise), tr.Triangular, dx=50)
    assert dataclasses.asdict(result.diagrams["0"]) == pytest.approx(dataclasses.asdict(TRUTH), rel=0.05)
    errors = result.scores()["speed_rmse"]
    assert errors["simulation"] < 0.6 * errors["corrected interpolation"]


@pytest.mark.slow
def test_sections_recover_their_own_free_speeds():
    result = tr.calibrate(readings(tr.Triangular(80, 4000, 280)), sections=["1500"], dx=50, **QUICK)
    speeds = {station: diagram.free_speed for station, diagram in result.diagrams.items()}
    assert speeds == pytest.approx({"0": 100, "1500": 80}, rel=0.03)


@pytest.mark.slow
def test_a_section_with_no_scored_station_is_held_by_its_own_readings():
    data = readings(tr.Triangular(80, 4000, 280)).select(["0", "1000", "2000"])
    result = tr.calibrate(data, tr.Triangular, sections="stations", boundary="speed", dx=100)
    assert [one.free_speed for one in result.diagrams.values()] == pytest.approx([100, 100, 80], rel=0.03)


@pytest.mark.slow
def test_held_out_readings_inform_nothing():
    def spoil(flow, speed):
        flow[60:] *= [0.5, 0.1, 1.5, 0.9, 1.2]
        speed[60:] *= 0.7

    data = readings(leaving=0.2)
    first, second = (tr.calibrate(one, tr.Triangular, ramps=True) for one in (data, changed(data, spoil)))
    assert (first.diagrams, first.boundary, first.excluded) == (second.diagrams, second.boundary, second.excluded)
    np.testing.assert_array_equal(first.replay.simulated.flow[:59], second.replay.simulated.flow[:59])


@pytest.mark.slow
def test_ramps_are_placed_by_the_training_counts():
    result = tr.calibrate(readings(leaving=0.2), ramps=True, **QUICK)
    flow = result.replay.simulated.flow.mean(axis=0)
    assert (flow[1:] / flow[:-1]).tolist() == pytest.approx([1, 1, 0.8, 1], abs=0.02)


@pytest.mark.slow
def test_a_seed_repeats_its_result_and_progress_is_shown_on_request(capsys):
    first = pickle.loads(pickle.dumps(tr.calibrate(readings(), seed=3, **QUICK)))
    assert capsys.readouterr() == ("", "")
    assert tr.calibrate(readings(), seed=3, progress=True, **QUICK).diagrams == first.diagrams
    assert "100%" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("family", [tr.BiParabolic, tr.Trapezoidal, tr.Greenshields])
def test_replay_repeats_a_calibration_of_any_family(family):
    result = tr.calibrate(readings(), family, lanes=2, boundary="speed")
    again = tr.replay(readings(), result.diagrams, lanes=2, boundary="speed", dx=result.replay.dx)
    assert type(result.diagrams["0"]) is family
    np.testing.assert_array_equal(again.simulated.speed, result.replay.simulated.speed)


@pytest.mark.slow
def test_a_station_that_undercounts_is_left_out_unless_kept():
    def lose_a_lane(flow, speed):
        flow[:, 2] /= 2

    data = changed(readings(), lose_a_lane)
    with pytest.warns(hj.ModelWarning, match="'1000' counts 50%"):
        assert tr.calibrate(data, **QUICK).excluded == ("1000",)
    with pytest.warns(hj.ModelWarning, match="differ by more than 5%"):
        assert tr.calibrate(data, exclude=[], **QUICK).replay.scored == ("500", "1000", "1500")


@pytest.mark.slow
def test_free_flow_is_calibrated_with_a_warning_and_split_at_whole_days():
    hours = np.arange(72)
    flow = np.outer(1000 + 500 * np.sin(hours / 4), np.ones(3))
    data = tr.Measurements([0, 2000, 4000], 3600 * hours, flow=flow, speed=np.full(flow.shape, 90))
    with pytest.warns(hj.ModelWarning, match="rest on an assumption"):
        result = tr.calibrate(data, **QUICK)
    assert result.diagrams["0"].free_speed == pytest.approx(90, rel=1e-3)
    assert result.train_until == 2 * 86400


@pytest.mark.slow
def test_a_corridor_read_backwards_is_noticed():
    rng = np.random.default_rng(0)
    wave = rng.uniform(10, 40, 204)  # stop and go, which reaches each station one interval after the next
    speed = np.transpose([wave[lag : 200 + lag] for lag in range(3)])
    speed[:30] = 100
    flow = 280 * 16 * speed / (16 + speed)
    data = tr.Measurements([0, 500, 1000], 110 * np.arange(200), flow=flow, speed=speed)
    backwards = tr.Measurements(data.position, data.t, flow=flow[:, ::-1], speed=speed[:, ::-1])
    tr.calibrate(data, **QUICK)
    with pytest.warns(hj.ModelWarning, match="decreasing=True"):
        tr.calibrate(backwards, **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train_until": 7}, "between t = 480 and 13920"),
        ({"objective": "geh"}, "objective must be"),
        ({"sections": "all"}, "sections must be a list"),
        ({"exclude": ["500", "1000", "1500"]}, "three stations"),
        ({"seed": -1}, "seed must be"),
        ({"family": "Triangular"}, "one of the classes"),
    ],
)
def test_bad_calibrations_are_refused(options, message):
    with pytest.raises(hj.InputError, match=message):
        tr.calibrate(readings(), **options)


def test_a_held_out_period_with_nothing_to_score_is_refused():
    def die(flow, speed):
        flow[60:, 1:-1] = np.nan

    with pytest.raises(hj.InputError, match="In the held-out period"):
        tr.calibrate(changed(readings(), die))
