"""OMX matrices, and the choice among several in any file."""

import gzip
from itertools import pairwise

import h5py
import numpy as np
import pytest
from builders import LANE
from detector_files import write
from network_files import TNTP_UNITS, read, write_gmns, write_omx, write_tntp

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.io._tables import limits

TRIPS = np.array([[0, 100, 30], [0, 0, 0], [0, 7, 0]], np.float32)
FLOWS = {"1>4": 130, "4>5": 100, "5>2": 107, "4>3": 30, "3>5": 7}


def routed(path, **options):
    return read(write_tntp(path.parent / "town"), demand=path, **TNTP_UNITS, **options)


@pytest.mark.parametrize("ids", [[3, 1, 2], [3.0, 1.0, 2.0], np.array([b"3", b"1", b"2"]), ["3", "1", "2"]])
def test_rows_are_origins_in_the_order_of_the_lookup(tmp_path, ids):
    order = np.ix_([2, 0, 1], [2, 0, 1])
    path = write_omx(tmp_path / "od.bin", {"am": TRIPS[order]}, taz=ids, district=[1, 1, 2])
    (tmp_path / "od.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert routed(path)[0].assignment.flows == routed(tmp_path / "od.gz")[0].assignment.flows == FLOWS


def test_without_a_lookup_zones_count_from_one_with_a_warning(tmp_path):
    imported, warned = routed(write_omx(tmp_path / "od.omx", {"am": TRIPS}))
    assert (imported.assignment.flows, "numbered from 1 to 3" in warned) == (FLOWS, True)


def several(folder, kind):
    if kind == "omx":
        return write_omx(folder / "od.omx", {"cars": TRIPS, "vans": 2 * TRIPS}, taz=[1, 2, 3])
    if kind == "columns":
        return write(folder / "od.csv", [["o", "d", "cars", "vans"], [1, 2, 100, 200], [1, 3, 30, 60], [3, 2, 7, 14]])
    sheets = {name: [["", 2, 3], [1, 100 * k, 30 * k], [3, 7 * k, 0]] for name, k in (("cars", 1), ("vans", 2))}
    return write(folder / "od.xlsx", [["Notes"]], **sheets)


@pytest.mark.parametrize("kind", ["omx", "columns", "sheets"])
def test_among_several_matrices_the_user_chooses(tmp_path, kind):
    path = several(tmp_path, kind)
    with pytest.raises(hj.InputError, match=r"(?=.*'cars', 'vans').*Set matrix \(--matrix\)"):
        routed(path)
    assert [routed(path, matrix=names)[0].assignment.trips for names in ("vans", ["cars", "vans"])] == [274, 411]
    with pytest.raises(hj.InputError, match="'cars', 'vans'"):
        routed(path, matrix="buses")


def test_among_several_lookups_the_user_chooses(tmp_path):
    path = write_omx(tmp_path / "od.omx", {"am": TRIPS}, index=[0, 1, 2], taz=[1, 2, 3])
    with pytest.raises(hj.InputError, match=r"'index', 'taz'. Set zone_lookup"):
        routed(path)
    assert routed(path, zone_lookup="taz")[0].assignment.flows == FLOWS


def test_gaps_are_no_trips_and_are_counted(tmp_path):
    path = write_omx(tmp_path / "od.omx", {"am": TRIPS + np.diag([np.nan, -1, -1])}, taz=[1, 2, 3])
    with pytest.raises(hj.InputError, match="from '2' to '2': trips must be finite and 0 or more, not -1"):
        routed(path)
    with h5py.File(path, "a") as file:
        file["data/am"].attrs["NA"] = -1
    imported, _ = routed(path)
    assert (imported.assignment.flows, imported.report.counts["blank_trips"]) == (FLOWS, 3)


def test_a_matrix_beside_a_network_is_its_demand(tmp_path):
    write_omx(write_gmns(tmp_path / "a", demand=None) / "am.omx", {"am": [[0, 5], [0, 0]]}, taz=[10, 40])
    write_omx(write_tntp(tmp_path / "b", trips=None) / "am.omx", {"am": TRIPS}, taz=[1, 2, 3])
    assert [read(tmp_path / "a")[0].assignment.trips, read(tmp_path / "b", **TNTP_UNITS)[0].assignment.trips] == [
        5,
        137,
    ]
    with pytest.raises(hj.InputError, match="give it with demand"):
        read(tmp_path / "a" / "am.omx")


def test_other_files_that_it_points_to_are_not_opened(tmp_path):
    other = write_omx(tmp_path / "other.omx", {"am": TRIPS})
    TRIPS.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "od.omx", "w") as file:
        file["data/linked"] = h5py.ExternalLink(str(other), "data/am")
        file.create_dataset("data/stored", (3, 3), "f4", external=[(str(tmp_path / "raw"), 0, 36)])
    with pytest.raises(hj.InputError, match="no matrix of its own"):
        routed(tmp_path / "od.omx")


def test_a_huge_matrix_is_refused_before_it_is_unpacked(tmp_path):
    with h5py.File(tmp_path / "od.omx", "w") as file:
        file.create_dataset("data/am", (10**6, 10**6), "f8", chunks=(1, 1000))
    with pytest.raises(hj.InputError, match=f"The limit is {limits.MOST_CELLS:,} cells"):
        routed(tmp_path / "od.omx")


def test_a_matrix_that_is_not_square_and_a_cut_file_are_named(tmp_path):
    path = write_omx(tmp_path / "od.omx", {"am": TRIPS[:2]})
    with pytest.raises(hj.InputError, match="matrix 'am' is 2 by 3"):
        routed(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(hj.InputError, match=r"od\.omx is a damaged OMX file"):
        routed(path)


def skims_of(*names, depart=0):
    network = tr.Network()
    for length, ends in enumerate(pairwise(names), 1):
        network.add_road(f"r{length}", *ends, 200 * length, LANE)
    network.add_trips(names[0], names[-1], {0: 720, 10: 0})
    network.set_provenance({"trips": "synthetic"})
    return tr.simulate(network, 100).skims(depart, names)


def test_skims_are_written_as_the_specification_asks(tmp_path):
    io.write_omx(skims_of("7", "12", "3"), tmp_path / "skims.omx")
    with h5py.File(tmp_path / "skims.omx") as file:
        assert (file.attrs["OMX_VERSION"], file.attrs["SHAPE"].tolist()) == (b"0.2", [3, 3])
        assert file.attrs["label"].startswith(b"SYNTHETIC trips")
        assert sorted(file["data"]) == ["distance", "time", "toll"]
        time = file["data/time"]
        np.testing.assert_allclose(time, [[0, 10, 30], [np.nan, 0, 20], [np.nan, np.nan, 0]])
        assert (time.attrs["units"], time.attrs["depart"], time.compression, time.chunks[1]) == (b"s", 0, "gzip", 3)
        assert file["lookup/zone"][:].tolist() == [b"7", b"12", b"3"]
        assert file["lookup/zone_number"][:].tolist() == [7, 12, 3]


def test_names_that_numbers_would_change_are_only_text(tmp_path):
    io.write_omx(skims_of("007", "=Töölö/1", "1"), tmp_path / "skims.omx")
    with h5py.File(tmp_path / "skims.omx") as file:
        assert list(file["lookup"]) == ["zone"]
        assert file["lookup/zone"].asstr()[:].tolist() == ["007", "=Töölö/1", "1"]


def test_written_skims_read_back_as_a_table_of_trips(tmp_path):
    io.write_omx(skims_of("1", "2", "4", depart=[0, 7.5]), tmp_path / "skims.omx")
    city, _ = read(write_gmns(tmp_path / "net"), demand=tmp_path / "skims.omx", matrix="time__7.5", demand_ids="nodes")
    assert [city.assignment.flows[road] for road in ("12", "24")] == pytest.approx([10 + 30, 20 + 30])


def test_rows_and_columns_that_differ_each_get_a_lookup(tmp_path):
    io.write_omx(skims_of("a", "b", "c").sel(origin=["b"]).transpose(), tmp_path / "skims.omx")
    with h5py.File(tmp_path / "skims.omx") as file:
        np.testing.assert_allclose(file["data/distance"], [[np.nan, 0, 400]])
        assert {name: (own.size, own.attrs["DIM"]) for name, own in file["lookup"].items()} == {
            "origin": (1, 0),
            "destination": (3, 1),
        }


def test_a_file_is_replaced_only_when_asked_and_only_by_a_whole_one(tmp_path):
    path, skims = tmp_path / "skims.omx", skims_of("a", "b", depart=[0, 0])
    path.write_text("mine")
    for given, options, message in (
        (skims, {}, "exists already"),
        (skims, {"overwrite": True}, "Two matrices of the skims would be named 'time__0'"),
        (skims.isel(origin=0), {"overwrite": True}, "dimensions origin and destination"),
        (skims.time, {"overwrite": True}, "the Dataset of Result.skims"),
    ):
        with pytest.raises(hj.InputError, match=message):
            io.write_omx(given, path, **options)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")
    io.write_omx(skims.isel(depart=0), path, overwrite=True)
    assert h5py.is_hdf5(path)
