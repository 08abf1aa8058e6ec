from dataclasses import astuple
from pathlib import Path

import cf_units
import h5py
import numpy as np
import pytest
import xarray as xr
from builders import assert_same_run, chain, random_network
from checked_cases import case_checked, checks_at_least
from hypothesis import example, given
from hypothesis import strategies as st

import hjjunction as hj
from hjjunction import examples, io
from hjjunction import traffic as tr

FIXTURES = Path(__file__).parents[1] / "fixtures"


def locked_loop():
    network = tr.Network("consistent")
    network.add_road("=é $", "a", "a", 1, tr.Diagram.from_function(lambda rho: rho * (1 - rho**2), 1), density=1)
    return network


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Gridlock", "ignore:Demand enters")
@pytest.mark.parametrize(
    "run",
    [
        lambda: tr.simulate(random_network(np.random.default_rng(4), roads=30), 90, dt=0.7),
        lambda: tr.simulate(examples.paper_junction(), 50, 5, scheme="labels"),
        lambda: tr.simulate(chain([500], 900), 90, save_at=1, controller=lambda run: run.set_speed_limit(0, 30)),
        lambda: tr.simulate(locked_loop(), 1, dx=0.1),
    ],
)
def test_result_loads_again_whole(tmp_path, run):
    result = run()
    io.write_result(tmp_path / "result.nc", result)
    loaded = io.read_result(tmp_path)
    assert_same_run(loaded, result)
    assert (loaded.summary, loaded.gridlock, loaded.positions) == (result.summary, result.gridlock, result.positions)
    for table in ("road_table", "network_table", "detector_table", "movement_table", "signal_table"):
        assert getattr(loaded, table)().equals(getattr(result, table)())
    for name in result:
        assert loaded[name].flow == pytest.approx(result[name].flow)
        assert loaded[name].travel_time() == pytest.approx(result[name].travel_time(), nan_ok=True)
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        assert np.array_equal(plain.time, result.t)


def test_format_1_files_open_and_agree():
    stored, fresh = io.read_result(FIXTURES / "format_1.nc"), io.read_scenario(FIXTURES / "format_1.toml").simulate()
    assert astuple(stored.summary) == pytest.approx(astuple(fresh.summary))
    assert stored.summary.initial == pytest.approx(1.5 + 9 + 3 + 0.24)
    assert stored.node("origin").demanded.tolist() == pytest.approx([0, 30, 60])
    for name in fresh:
        assert stored[name].speed == pytest.approx(fresh[name].speed)
    assert stored.detector("loop").flow == pytest.approx(fresh.detector("loop").flow)
    assert stored.node("chosen").shares["north"].tolist() == [1, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.assign_attrs(hjjunction_format=4), "Upgrade"),
        (lambda data: xr.Dataset({"a": 1}), "not a result"),
        (lambda data: data.drop_vars("exited"), "damaged"),
        (lambda data: data.isel(cell=slice(3)), "do not add up"),
    ],
)
def test_other_netcdf_files_are_refused_by_cause(tmp_path, change, cause):
    change(io.read_result(FIXTURES / "format_1.nc").to_xarray()).to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    with pytest.raises(hj.InputError, match=cause):
        io.read_result(tmp_path / "r.nc")


@pytest.mark.slow
@checks_at_least(1)
@given(st.floats(0, 1, exclude_max=True), st.binary(max_size=8))
@example(0, (FIXTURES / "format_1.nc").read_bytes()[:8])  # the seal refuses any bytes but those that were there
def test_damage_gives_the_same_numbers_or_an_input_error(tmp_path, place, noise):
    content = (FIXTURES / "format_1.nc").read_bytes()
    at = int(place * len(content))
    (tmp_path / "r.nc").write_bytes(content[:at] + (noise + content[at + len(noise) :] if noise else b""))
    try:
        loaded = io.read_result(tmp_path / "r.nc")
    except hj.InputError:
        return
    assert_same_run(loaded, io.read_result(FIXTURES / "format_1.nc"))
    case_checked()


def test_damage_to_the_heap_of_strings_never_reaches_hdf5(tmp_path):
    content = bytearray((FIXTURES / "format_1.nc").read_bytes())
    content[content.index(b"GCOL") + 24] ^= 0xFF  # the length of its first string
    (tmp_path / "r.nc").write_bytes(content)
    with pytest.raises(hj.InputError, match="changed since it was written"):
        io.read_result(tmp_path / "r.nc")


@pytest.mark.slow
def test_copy_saved_by_xarray_opens(tmp_path):
    with xr.open_dataset(FIXTURES / "format_1.nc") as data:
        data.to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    assert_same_run(io.read_result(tmp_path / "r.nc"), io.read_result(FIXTURES / "format_1.nc"))


@pytest.fixture(scope="module")
def freeway():
    return io.read_scenario(examples.scenario_path("freeway")).simulate()


@pytest.fixture
def unsealed(tmp_path, freeway):
    """A result to which its owner has added a note."""
    io.write_result(tmp_path / "r.nc", freeway)
    with h5py.File(tmp_path / "r.nc", "r+") as file:
        file.attrs["note"] = file.attrs["title"] = file["density"].attrs["note"] = "mine"
    assert b"hjjunction crc32" not in (tmp_path / "r.nc").read_bytes()
    return tmp_path / "r.nc"


@pytest.mark.slow
def test_added_attributes_and_variables_do_no_harm(unsealed, freeway):
    xr.Dataset({"rain": ("time", np.ones(freeway.t.size))}).to_netcdf(unsealed, mode="a", engine="h5netcdf")
    assert_same_run(io.read_result(unsealed), freeway)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "value"), [("density", 1.0), ("length", 1.0), ("from_node", "elsewhere")])
def test_changed_data_are_refused_without_the_seal(unsealed, name, value):
    with h5py.File(unsealed, "r+") as file:
        file[name][0] = value
    with pytest.raises(hj.InputError, match=f"its {name} has changed"):
        io.read_result(unsealed)


@pytest.mark.slow
def test_changed_total_is_refused_without_the_seal(unsealed):
    with h5py.File(unsealed, "r+") as file:
        file.attrs["summary_exited"] = 1.0
    with pytest.raises(hj.InputError, match="its attribute summary_exited has changed"):
        io.read_result(unsealed)


@pytest.mark.slow
def test_lost_block_never_loads_as_other_numbers_without_the_seal(unsealed, freeway):
    content, refusals = unsealed.read_bytes(), 0
    assert_same_run(io.read_result(unsealed), freeway)
    places = range(0, len(content) - 512, len(content) // 12)
    for at in places:
        unsealed.write_bytes(content[:at] + bytes(512) + content[at + 512 :])
        try:
            assert_same_run(io.read_result(unsealed), freeway)
        except hj.InputError:
            refusals += 1
    assert refusals > len(places) / 2


@pytest.mark.slow
def test_gap_in_the_heap_of_strings_never_reaches_hdf5_without_the_seal(unsealed):
    content = unsealed.read_bytes()
    at = content.index(b"GCOL") + 16
    unsealed.write_bytes(content[:at] + bytes(16) + content[at + 16 :])
    with pytest.raises(hj.InputError, match="changed since it was written"):
        io.read_result(unsealed)


@pytest.mark.slow
def test_copy_that_was_edited_on_purpose_opens(unsealed, tmp_path):
    data = xr.load_dataset(unsealed, engine="h5netcdf")
    data["total_delay"].values[:] = 7
    data.to_netcdf(tmp_path / "edited.nc", engine="h5netcdf")
    assert set(io.read_result(tmp_path / "edited.nc").road_table()["total_delay"]) == {7}


@pytest.mark.slow
def test_file_is_the_dataset_compressed_without_loss(tmp_path):
    result = tr.simulate(chain([30_000, 10_000], 900), 300, save_at=301)  # several chunks each way
    io.write_result(tmp_path / "r.nc", result)
    assert xr.load_dataset(tmp_path / "r.nc", engine="h5netcdf").identical(result.to_xarray())
    assert (tmp_path / "r.nc").stat().st_size < result.to_xarray().nbytes / 4


@pytest.mark.slow
def test_all_that_format_1_held_is_still_written(tmp_path):
    io.write_result(tmp_path / "r.nc", io.read_result(FIXTURES / "format_1.nc"))
    old, new = (xr.load_dataset(path, engine="h5netcdf") for path in (FIXTURES / "format_1.nc", tmp_path / "r.nc"))
    assert set(old.attrs) <= set(new.attrs)
    assert set(old.coords) <= set(new.coords)
    assert [name for name in old.variables if not old.variables[name].equals(new.variables[name])] == []
    assert (new.time.dtype, new.time.attrs["unit"], new.time.attrs["units"]) == (float, "s", "s")


@pytest.mark.parametrize(("system", "short", "long"), [("metric", 1, 1000), ("us", 0.3048, 1609.344)])
def test_udunits_converts_the_units_to_si(system, short, long):
    network = tr.Network(system)
    network.add_road("r", "a", "b", 500, tr.Greenshields(60, 150))
    data = tr.simulate(network, 10).to_xarray()
    assert data.attrs["Conventions"].startswith("CF-")
    assert all(variable.attrs["long_name"] for variable in data.variables.values())
    units = {name: cf_units.Unit(own.attrs["units"]) for name, own in data.variables.items() if "units" in own.attrs}
    for name, si, factor in [
        ("x", "m", short),
        ("density", "m-1", 1 / long),
        ("entered", "1", 1),
        ("total_delay", "s", 1),
        ("total_distance", "m", long),
        ("restriction_capacity", "s-1", 1 / 3600),
        ("restriction_speed_limit", "m s-1", long / 3600),
        ("reading_density_time", "s m-1", 1 / long),
    ]:
        assert units[name].convert(1.0, si) == pytest.approx(factor)


@pytest.mark.filterwarnings("ignore:Gridlock", "ignore:Demand enters")
def test_consistent_units_claim_no_length_or_time():
    data = tr.simulate(locked_loop(), 1, dx=0.1).to_xarray()
    assert {variable.attrs.get("units") for variable in data.variables.values()} == {None, "1", "count"}


@pytest.mark.slow
def test_changing_the_dataset_leaves_the_result_alone():
    result = io.read_result(FIXTURES / "format_1.nc")
    data = result.to_xarray()
    for name in [*data.data_vars, "x"]:
        if data[name].dtype.kind in "fi":
            data[name] += 1
    assert not np.shares_memory(data.time.values, result.t)
    assert_same_run(result, io.read_result(FIXTURES / "format_1.nc"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_2.nc", "format_2_released.nc"])
def test_format_2_files_give_what_their_release_read_in_them(name):
    """Their actuated greens have since been corrected, so a fresh run has another end to some of those."""
    stored, fresh = io.read_result(FIXTURES / name), io.read_scenario(FIXTURES / "format_2.toml").simulate()
    assert stored.summary.demanded == fresh.summary.demanded == pytest.approx(3 * 10 + 18)
    assert astuple(stored.summary) == pytest.approx([2.7, 48, 48, 36, 14.7, 0, 2115.2, 943.5, 17.4], abs=0.05)
    delays = [169.697, 0, 572.486, 96.585, 104.755, 0, 0, 0]
    assert stored.road_table()["total_delay"].tolist() == pytest.approx(delays, abs=1e-3)
    turning = [20.883, 9, 5.338, 5.338, 4.4, 25.4, 10.7, 24.825, 8.275, 23.7, 7.9]
    assert stored.movement_table()["vehicles"].tolist() == pytest.approx(turning, abs=1e-3)
    assert stored.signal_table()["end"].tolist()[:8] == pytest.approx([6, 24, 40, 58, 67, 85, 101.5, 119.5])
    assert stored.travel_time(["main", "left", "joined"], [5, 61], wait=True) == pytest.approx([48, 55])
    assert (stored.crs, stored.provenance, stored.streets) == (fresh.crs, fresh.provenance, fresh.streets)
    old, new = xr.load_dataset(FIXTURES / name, engine="h5netcdf"), stored.to_xarray()
    assert [key for key, variable in old.variables.items() if not variable.equals(new.variables[key])] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ask", "name"),
    [
        (lambda result: result.movement_table(), "movement_table"),
        (lambda result: result.road_table(start=45), "a part of the run"),
        (lambda result: result.back_of_queue("main"), "back_of_queue"),
        (lambda result: result.greens("main"), "greens"),
        (lambda result: result.travel_time("main", wait=True), "wait"),
    ],
)
def test_format_1_result_refuses_new_figures_by_name(ask, name):
    with pytest.raises(hj.InputError, match=f"{name}.*stored in format 1"):
        ask(io.read_result(FIXTURES / "format_1.nc"))


@pytest.mark.slow
def test_format_1_result_answers_from_its_saved_times():
    result = io.read_result(FIXTURES / "format_1.nc")
    road, table = result["main"], result.road_table()
    assert road.travel_time(0) == pytest.approx(np.interp(road.vehicles[0], road.exited, road.t))
    assert (table["max_queue"]["main"], "back_of_queue" in table) == (road.queue_length.max(), False)
    assert result.trajectory(["main"], 0)[1][-1] == 300


def test_steady_traffic_adds_next_to_nothing_to_a_file():
    assert tr.simulate(chain([1000, 777], 900), 36_000).to_xarray().sizes["corner"] < 100
