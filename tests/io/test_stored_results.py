from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from builders import assert_same_run, chain, random_network
from hypothesis import given
from hypothesis import strategies as st

import hjjunction as hj
from hjjunction import examples, io
from hjjunction import traffic as tr

FIXTURES = Path(__file__).parents[1] / "fixtures"


def locked_loop():
    network = tr.Network("consistent")
    network.add_road("=é $", "a", "a", 1, tr.Diagram.from_function(lambda rho: rho * (1 - rho**2), 1), density=1)
    return network


@pytest.mark.filterwarnings("ignore:Gridlock")
@pytest.mark.parametrize(
    "run",
    [
        lambda: tr.simulate(random_network(np.random.default_rng(4), roads=30), 90),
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
    for table in ("road_table", "network_table", "detector_table"):
        assert getattr(loaded, table)().equals(getattr(result, table)())
    for name in result:
        assert loaded[name].flow == pytest.approx(result[name].flow)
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


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.assign_attrs(hjjunction_format=2), "Upgrade"),
        (lambda data: xr.Dataset({"a": 1}), "not a result"),
        (lambda data: data.drop_vars("exited"), "damaged"),
        (lambda data: data.isel(cell=slice(3)), "do not add up"),
    ],
)
def test_other_netcdf_files_are_refused_by_cause(tmp_path, change, cause):
    change(io.read_result(FIXTURES / "format_1.nc").to_xarray()).to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    with pytest.raises(hj.InputError, match=cause):
        io.read_result(tmp_path / "r.nc")


@given(st.floats(0, 1, exclude_max=True), st.binary(max_size=8))
def test_damage_gives_the_same_numbers_or_an_input_error(tmp_path, place, noise):
    content = (FIXTURES / "format_1.nc").read_bytes()
    at = int(place * len(content))
    (tmp_path / "r.nc").write_bytes(content[:at] + (noise + content[at + len(noise) :] if noise else b""))
    try:
        loaded = io.read_result(tmp_path / "r.nc")
    except hj.InputError:
        return
    assert_same_run(loaded, io.read_result(FIXTURES / "format_1.nc"))


def test_damage_to_the_heap_of_strings_never_reaches_hdf5(tmp_path):
    content = bytearray((FIXTURES / "format_1.nc").read_bytes())
    content[content.index(b"GCOL") + 24] ^= 0xFF  # the length of its first string
    (tmp_path / "r.nc").write_bytes(content)
    with pytest.raises(hj.InputError, match="changed since it was written"):
        io.read_result(tmp_path / "r.nc")


def test_copy_saved_by_xarray_opens(tmp_path):
    with xr.open_dataset(FIXTURES / "format_1.nc") as data:
        data.to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    assert_same_run(io.read_result(tmp_path / "r.nc"), io.read_result(FIXTURES / "format_1.nc"))
