"""Imports that put each street's capacity at its end."""

import networkx
import numpy as np
import pytest
from network_files import CROSSING, read, write_gmns, write_tntp

import hjjunction as hj
from hjjunction import traffic as tr

HEADER = "link_id,from_node_id,to_node_id,directed,length,capacity,free_speed,lanes,facility_type\n"


def links(tmp_path, rows, demand, **options):
    """Each row is a link's two nodes, its capacity for a lane, its lanes and its class."""
    table = HEADER + "".join(f"{a}{b},{a},{b},1,1,{flow},72,{lanes},{kind}\n" for (a, b), flow, lanes, kind in rows)
    nodes = "node_id\n" + "\n".join(sorted({node for row in rows for node in row[0]}))
    return read(write_gmns(tmp_path, link=table, node=nodes, demand=None), demand=demand, **options)[0]


@pytest.mark.parametrize(
    ("write", "options"), [(write_gmns, {}), (write_tntp, {"length_unit": "km", "time_unit": "min"})]
)
def test_lanes_double_and_static_costs_stay(write, options, tmp_path):
    along, end = (read(write(tmp_path), capacity_at=at, demand_scale=5, **options)[0] for at in ("along", "end"))
    assert along.network.end_capacities == {}
    assert end.network.end_capacities == {name: road.capacity for name, road in along.network.roads.items()}
    assert [road.lanes / 2 for road in end.network.roads.values()] == [r.lanes for r in along.network.roads.values()]
    for name in ("flows", "times", "saturation"):
        assert getattr(end.assignment, name) == pytest.approx(getattr(along.assignment, name))
    assert (along.report.counts["end_capacities"], end.report.counts["end_capacities"]) == (0, len(end.network.roads))
    assert any("capacity at the end, and twice the lanes" in note for note in end.report.notes)


def test_freeways_and_unlimited_links_stay_and_merges_share_as_before(tmp_path):
    rows = [("am", 2000, 2, "freeway"), ("bm", 1000, 1, "ramp"), ("mc", 2000, 1, "freeway"), ("cd", 99999, 1, "")]
    imported = links(tmp_path, rows, {("a", "d"): 4000, ("b", "d"): 1000}, capacity_at="end", capacity_per="lane")
    assert imported.network.end_capacities == {"bm": 1000}
    assert "2 freeways; 1 link of unlimited capacity." in " ".join(imported.report.notes)
    result = tr.simulate(imported.network, 560, save_at=[200, 560])
    assert [np.diff(result[road].exited)[-1] for road in ("am", "bm")] == pytest.approx([160, 40])


def test_roads_that_end_at_a_signal_stay(tmp_path):
    tables = CROSSING | {"demand": None}
    imported = read(write_gmns(tmp_path, **tables), demand={("w", "e"): 100}, capacity_at="end")[0]
    assert imported.network.end_capacities == {"ce": 1800, "cn": 1800}
    assert "2 roads that end at a signal or sign" in " ".join(imported.report.notes)


def test_a_map_has_it_too():
    streets = networkx.MultiDiGraph()
    for tail, kind in enumerate(["motorway", "primary"]):
        streets.add_edge(tail, tail + 1, length=800, highway=kind, lanes="2", oneway=True)
    assert read(streets, demand={(0, 2): 600}, capacity_at="end")[0].network.end_capacities == {"1>2": 3600}


def test_other_words_are_refused(tmp_path):
    with pytest.raises(hj.InputError, match=r"capacity_at.*'along'.*'end'"):
        read(write_gmns(tmp_path), capacity_at="start")
