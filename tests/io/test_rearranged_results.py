"""A stored result that was sorted, cut or transposed in xarray loads rightly, or is refused by name."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from builders import assert_same_run, random_network
from trip_networks import incident, ring

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.traffic._results.dataset import from_dataset

FIXTURES = Path(__file__).parents[1] / "fixtures"
OLD = ["format_1", "format_2", "format_2_trips", "format_2_map"]
# Formats 1 and 2 hold nothing that could always show a change along these.
BEYOND_OLD_FORMATS = {"diagram", "reading", "port", "position", "inflow", "gauge", "stop", "plan", "gridlock", "batch"}
BEYOND_OLD_FORMATS |= {"detector", "geometry", "vertex", "origin", "branch"}
pytestmark = pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")


@cache
def stored(name):
    return xr.load_dataset(FIXTURES / f"{name}.nc", engine="h5netcdf")


def load(data):
    return tr.Result(from_dataset(data, is_original=False))


def figures(result):
    nodes = [result.node(node) for node in sorted({road.from_node for road in result.values()})]
    shares = [{road: own.tolist() for road, own in node.shares.items()} for node in nodes]
    data = result.to_xarray().drop_dims(["gate", "port", "position", "overflow", "inflow"], errors="ignore")
    arrays = {name: own.values.tobytes() if own.dtype != object else own.values.tolist() for name, own in data.items()}
    return arrays, list(result), result.positions, result.overflow, shares, [node.entered.tolist() for node in nodes]


@pytest.mark.slow
@pytest.mark.parametrize("has_fingerprints", [True, False])
@pytest.mark.parametrize("name", OLD)
def test_any_change_of_rows_is_harmless_or_refused_by_name(name, has_fingerprints):
    result = load(stored(name))
    data, right, refused, wrong = result.to_xarray() if has_fingerprints else stored(name), figures(result), 0, []
    for dimension, size in data.sizes.items():
        if size < 2 or dimension == "time" or (dimension in BEYOND_OLD_FORMATS and not has_fingerprints):
            continue
        for rows in (np.arange(size)[::-1], np.roll(np.arange(size), 1), np.arange(size - 1)):
            try:
                if figures(load(data.isel({dimension: rows}))) != right:
                    wrong.append((dimension, rows[:3]))
            except ValueError as error:
                refused += 1
                if repr(dimension) not in str(error):
                    wrong.append((dimension, str(error)))
    assert (wrong, refused >= 6) == ([], True)


@pytest.mark.parametrize("name", OLD)
@pytest.mark.slow
def test_transposed_copy_with_time_reversed_loads_rightly(name):
    assert_same_run(load(stored(name).isel(time=slice(None, None, -1)).transpose()), load(stored(name)))


@pytest.mark.slow
def test_some_of_the_saved_times_are_a_result_but_one_twice_is_not():
    data = stored("format_2_map")
    part, whole = load(data.isel(time=[3, 1])), load(data)
    assert np.array_equal(part["in"].density, whole["in"].density[[1, 3]])
    assert part.road_table().equals(whole.road_table())
    with pytest.raises(ValueError, match="same 'time' twice"):
        load(data.isel(time=[1, 1]))


@pytest.mark.parametrize("is_steady", [False, True])
@pytest.mark.parametrize("format", [1, 2, 3])
@pytest.mark.slow
def test_twin_roads_that_were_sorted_are_refused(tmp_path, format, is_steady):
    network = tr.Network()
    for road, flow in (("west", 1440), ("east", 720)):
        network.add_road(road, f"{road} 1", f"{road} 2", 600, tr.Triangular(72, 1800, 150), 1, is_steady * flow / 72)
        network.set_node(f"{road} 1", tr.Inflow(flow))
    data = tr.simulate(network, 60).to_xarray().assign_attrs(hjjunction_format=format)
    if format < 3:
        del data.attrs["hjjunction_fingerprints"]
    data.sortby("road").to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    with pytest.raises(hj.InputError, match="rows along 'road' were reordered"):
        io.read_result(tmp_path / "r.nc")


@pytest.mark.slow
@pytest.mark.parametrize("has_fingerprints", [True, False])
def test_edited_numbers_are_not_taken_for_moved_rows(has_fingerprints):
    data = (load(stored("format_2")).to_xarray() if has_fingerprints else stored("format_2")).copy(deep=True)
    data["lanes"].values[:] = data["lanes"].values[::-1].copy()
    data["density"].values *= 0.9
    data["length"].values *= 1.01
    assert [road.lanes for road in load(data).values()] == [1] * 7 + [2]


@pytest.mark.slow
def test_no_plain_copy_of_an_older_format_is_refused():
    networks = [random_network(np.random.default_rng(seed)) for seed in range(20)]
    for network in [*networks, incident(0.5), ring()]:
        result = tr.simulate(network, 600 if network.trips else 90, save_at=7)
        data = result.to_xarray()
        del data.attrs["hjjunction_fingerprints"]
        assert load(data).summary == result.summary


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "lost"), [(lambda data: data[["density"]], "road"), (lambda data: data.isel(time=1), "time")]
)
def test_copy_that_lost_a_dimension_is_not_said_to_be_reordered(tmp_path, cut, lost):
    cut(stored("format_2")).drop_encoding().to_netcdf(tmp_path / "r.nc", engine="h5netcdf")
    with pytest.raises(hj.InputError, match=f"only part of a result: it has no rows along '{lost}'"):
        io.read_result(tmp_path / "r.nc")
