"""The lanes of turns in GMNS, OpenStreetMap and SUMO, and SUMO's vehicles one by one."""

import pickle

import networkx
import pytest
from network_files import ARMS, osm_text, read
from sumo_files import LIT, PHASES, program, write_sumo

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.traffic._model.timetables import BEST_LANE

LINKS = {"in": ("w", "c"), "ahead": ("c", "e"), "left": ("c", "n"), "right": ("c", "s")}
SEGMENT = "segment_id,link_id,ref_node_id,start_lr,end_lr,l_lanes_added,r_lanes_added\n"


def lanes_of(network, road):
    """By way out: its lanes from the kerb, and any pocket's length and lanes."""
    pockets = getattr(network.rules.get(network.roads[road].to_node), "pockets", None) or {}
    found = {
        way: sorted({lane for lane, _ in own.lanes}) for (at, way), own in network.connections.items() if at == road
    }
    return found | {way: (found.get(way), round(own.length), own.lanes) for (_, way), own in pockets.items()}


def gmns(*arguments, **tables):
    return with_warnings(*arguments, **tables)[0]


def with_warnings(folder, ahead, left, right, **tables):
    rows = zip(("ahead", "left", "right"), (ahead, left, right), strict=True)
    tables["config"] = "short_length,long_length,speed\nfoot,km,kph\n"
    tables["node"] = "node_id\nw\ne\ns\nn\nc\n"
    tables["link"] = "link_id,from_node_id,to_node_id,directed,length,capacity,free_speed,lanes\n"
    tables["link"] += "".join(f"{name},{a},{b},1,0.3048,1800,50,2\n" for name, (a, b) in LINKS.items())
    tables["movement"] = "mvmt_id,node_id,ib_link_id,ob_link_id,start_ib_lane,end_ib_lane,start_ob_lane\n"
    tables["movement"] += "".join(f"{way},c,in,{way},{lanes},1\n" for way, lanes in rows)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return read(folder)


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("1,in,w,700,1000,1,", ""),
        ("1,IN,w,700,1000,1,", "1 segment that adds lanes was not read"),
        ("1,in,w,,1000,1,", "1 segment that adds lanes was not read"),
        ("1,in,w,#REF!,1000,1,", "row 2, column 'start_lr'"),
    ],
)
def test_segment_that_cannot_be_used_is_named(tmp_path, row, warning):
    warned = with_warnings(tmp_path, "2,", "-1,1", "2,", segment=f"{SEGMENT}{row}\n")[1]
    assert (warning in warned, "segment.csv" in warned) == (True, bool(warning))


@pytest.mark.parametrize(
    ("movements", "tables", "expected"),
    [
        (("1,2", "1,", "2,"), {}, {"ahead": [0, 1], "left": [1], "right": [0]}),
        (("2,", "1,1", ","), {}, {"ahead": [0], "left": [1], "right": [0, 1]}),
        (("1,2", "-1,", "3,"), {}, {"ahead": [0, 1], "left": ([1], 60, 1), "right": [0]}),
        (
            ("2,", "-1,1", "3,"),
            {"segment": SEGMENT + "1,in,w,700,1000,1,\n2,in,c,0,100,,1\n3,in,w,0,200,1,1\n"},
            {"ahead": [0], "left": ([1], 91, 2), "right": ([0], 30, 1)},
        ),
        (
            ("2,3", "2,", "3,"),
            {"lane": "lane_id,link_id,lane_num,allowed_uses\n1,in,1,bus\n2,in,2,auto\n3,in,3,\n"},
            {"ahead": [0, 1], "left": [1], "right": [0]},
        ),
        ((",", ",", ","), {}, {}),
        (("1,", "1,", "1,"), {}, {}),
        (("all,", "1,", "2,"), {}, {}),
    ],
)
def test_gmns_counts_lanes_from_the_centre_line(tmp_path, movements, tables, expected):
    imported = gmns(tmp_path, *movements, **tables)
    assert lanes_of(imported.network, "in") == expected
    assert imported.report.counts["unusable_lanes"] == (movements == ("1,", "1,", "1,"))


def osm(folder, tags, arms=ARMS, **options):
    (folder / "map.osm").write_text(osm_text(arms | {14: (tags.pop("nodes", [4, 5]), tags)}))
    return read(folder / "map.osm", **options)[0]


AHEAD, LEFT, RIGHT, BACK = "5>6", "5>8", "5>2", "5>4"
ONE_WAY = {"oneway": "yes"}


@pytest.mark.parametrize(
    ("tags", "side", "expected"),
    [
        (ONE_WAY | {"turn:lanes": "left|through|through;right"}, "right", {LEFT: [2], AHEAD: [0, 1], RIGHT: [0]}),
        (ONE_WAY | {"turn:lanes": "left|through|through;right"}, "left", {LEFT: [0], AHEAD: [1, 2], RIGHT: [2]}),
        (ONE_WAY | {"turn:lanes": "left|none|", "lanes": "3"}, "right", {LEFT: [2], AHEAD: [0, 1], RIGHT: [0]}),
        (ONE_WAY | {"turn:lanes": "merge_to_right||slight_right"}, "right", {LEFT: [2], AHEAD: [1, 2], RIGHT: [0]}),
        ({"turn:lanes:forward": "left|", "lanes": "3"}, "right", {BACK: [1], LEFT: [1], AHEAD: [0], RIGHT: [0]}),
        ({"turn:lanes:backward": "|right", "nodes": [5, 4]}, "left", {BACK: [1], LEFT: [0], AHEAD: [0], RIGHT: [1]}),
        ({"turn:lanes:backward": "left|", "lanes": "4"}, "right", {}),
        ({"turn:lanes": "left|", "lanes": "4"}, "right", {}),
        (ONE_WAY | {"turn:lanes": "left|through|right", "lanes": "2"}, "right", {}),
        (ONE_WAY | {"turn:lanes": "none|merge_to_left"}, "right", {}),
    ],
)
def test_arrows_run_from_left_to_right_and_ban_nothing(tmp_path, tags, side, expected):
    assert lanes_of(osm(tmp_path, tags, drive_on=side).network, "4>5") == expected


def test_arrows_are_for_the_junction_at_which_they_end_and_that_has_their_way(tmp_path):
    tags = ONE_WAY | {"turn:lanes": "left|through;right"}
    assert lanes_of(osm(tmp_path, tags, ARMS | {16: ([5, 6], tags)}).network, "4>5") == {}
    without_left = {way: own for way, own in ARMS.items() if way != 18}
    assert lanes_of(osm(tmp_path, tags, without_left).network, "4>5") == {AHEAD: [0, 1], RIGHT: [0]}


def test_the_lanes_that_only_part_of_a_joined_edge_has_are_pockets():
    streets = networkx.MultiDiGraph(crs="epsg:32632")
    for node, (x, y) in {4: (-200, 0), 5: (0, 0), 6: (200, 0), 8: (0, 200)}.items():
        streets.add_node(node, x=500_000 + x, y=5_200_000 + y)
    tags = {"lanes": ["3", "2"], "turn:lanes": ["left|through|through", "|"]}
    for tail, head, own in [(4, 5, tags), (5, 6, {}), (5, 8, {})]:
        streets.add_edge(tail, head, length=200, highway="primary", oneway=True, **own)
    with pytest.warns(hj.ModelWarning):
        network = io.read_osm(streets).network
    assert lanes_of(network, "4>5") == {AHEAD: [0, 1], LEFT: ([1], 60, 1)}


def test_sumos_lanes_do_not_depend_on_its_vehicles_or_timings(tmp_path):
    def lanes(**changes):
        network = read(write_sumo(tmp_path, net=LIT, **changes))[0].network
        return dict(network.roads), dict(network.connections), network.rules["X"].give_way, dict(network.meters)

    slower = program(*((2 * time, state) for time, state in PHASES), head='programID="1"')
    buses = '<vType id="b" vClass="bus"/><flow id="f" type="b" from="w" to="n" end="900" number="400"/>'
    roads, connections, signs, _ = usual = lanes()
    assert usual == lanes(routes="") == lanes(routes=buses) == lanes(additional=slower)
    assert (roads["w"].lanes, roads["-e"].length) == (2, 200)
    assert [(own.lanes, own.length) for own in connections.values()][:2] == [(((0, 0),), 20), (((1, 0),), 0)]
    gap = (2 * 5 / 2.6) ** 0.5 + 5 / 10 + 1 + 0.3  # a car's length from rest and at the limit, the margin, the light
    assert signs[0].lane_gaps == (((1, 0), ("e", "-w"), (0, 0), pytest.approx(gap)),)


LISTED = """<vType id="bus" vClass="bus"/><vTypeDistribution id="mix" vTypes="bus DEFAULT_VEHTYPE"/>
<vehicle id="a" depart="1.5" type="bus" departLane="2" departSpeed="0"><route edges="w n"/></vehicle>
<trip id="b" depart="7" from="w" to="n" type="mix"/>
<flow id="c" begin="10" end="110" probability="0.1" from="w" to="n"/>"""


def timetables(network):
    fleet = network._travel.fleet

    def mix(number):
        return {(fleet.kinds[at].name, *fleet.kinds[at][2:]): part for at, part in fleet.mixes[int(number)].items()}

    rows = ((own.profile.chooses, *row) for own in network.trips for row in own.profile.rows.tolist())
    return [(*row[:4], mix(row[4]), row[5]) for row in rows]


def test_sumos_vehicles_keep_their_times_and_types_in_copies_and_files(tmp_path):
    network = read(write_sumo(tmp_path, routes=LISTED))[0].network
    car, bus = ("DEFAULT_VEHTYPE", BEST_LANE, False), ("bus", BEST_LANE, False)
    assert timetables(network) == [
        (True, 7, 7, 0.5, {bus: 1}, False),
        (True, 7, 7, 0.5, {car: 1}, False),
        (True, 10, 110, 10, {car: 1}, True),
        (False, 1.5, 1.5, 1, {("bus", 1, True): 1}, False),  # the edge's first lane is a footpath
    ]
    io.write_scenario(tmp_path / "kept.toml", network.with_demand_scaled(2))
    for twin in (io.read_scenario(tmp_path / "kept.toml").network, pickle.loads(pickle.dumps(network))):
        assert (timetables(twin), twin._travel.fleet) == (timetables(network), network._travel.fleet)
        assert [own.profile for own in twin.trips] == [own.profile for own in network.trips]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"0 7 0.5"', '"0 soon"', 'a row of vehicles is "MIX START"'),
        ('"0 7 0.5"', '"9 7"', "name the mix 9"),
        ('"0 7 0.5"', '"0 7 1 3"', "times that run forwards"),
        ("0 = 1", "0 = 0.7", "The shares of mix 0"),
        ("tau = 1", "tau = 0", "usual: tau"),
    ],
)
def test_a_wrong_timetable_or_fleet_is_refused_by_name(tmp_path, old, new, message):
    io.write_scenario(path := tmp_path / "kept.toml", read(write_sumo(tmp_path, routes=LISTED))[0].network)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(hj.InputError, match=message):
        io.read_scenario(path)


def test_the_fluid_goes_at_the_mean_pace(tmp_path):
    """Half take 30 s on w, and half take 60 s."""
    types = '<vTypeDistribution id="t"><vType id="a" sigma="0"/><vType id="b" sigma="0" maxSpeed="5"/>'
    routes = '<flow id="f" type="t" from="w" to="w" end="300" number="4"/>'
    network = read(write_sumo(tmp_path, types=types + "</vTypeDistribution>", routes=routes))[0].network
    assert tr.simulate(network, 500).trip_table()["mean_time"]["w", "w"] == pytest.approx(45, abs=0.1)


def test_a_road_that_is_added_to_an_import_can_be_taken(tmp_path):
    network = read(write_sumo(tmp_path, routes=""))[0].network
    network.add_road("new", "X", "far", 100, network.roads["w"].diagram)
    network.add_trips("W", "far", {0: 360, 100: 0})
    network.set_node("X", tr.Turns({"e": {"n": 1}}))  # a banned turn, which fractions may take
    assert tr.simulate(network, 200)["new"].exited[-1] == pytest.approx(10)
