"""Counts on a network: each layout gives the same table, and what is unclear is refused by name."""

import warnings

import numpy as np
import pandas as pd
import pytest
from counted_towns import LANE, grid_town

from hjjunction import InputError, ModelWarning, io
from hjjunction import traffic as tr

ORIGIN = 10.0, 60.0
EAST, NORTH = 1 / 55597.46, 1 / 111194.93  # degrees in a metre there


def on_earth():
    network = grid_town()
    for node, (x, y) in dict(network.positions).items():
        network.set_position(node, ORIGIN[0] + x * EAST, ORIGIN[1] + y * NORTH)
    network.set_crs("EPSG:4326")
    return network


def at(x, y):
    return f"{ORIGIN[0] + x * EAST:.7f},{ORIGIN[1] + y * NORTH:.7f}"


@pytest.fixture
def read(tmp_path):
    def read(text, network=None, name="counts.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return io.read_counts(tmp_path / name, network=network or on_earth(), **options)

    return read


def rows(counts, columns=("road", "count")):
    return [tuple(row) for row in counts[list(columns)].to_numpy()]


EDGES = '<{0}><interval begin="900" end="2700"><edge id="01>11" {1}/><edge id="12>11" entered="80"/></interval></{0}>'
LAYOUTS = {
    "road": "road,start,end,count\n01>11,900,2700,300\n12>11,900,2700,80",
    "spreadsheet": "In May\n\nLink ID;Start (min);End (min);Volume\n01>11;15;45;300,0\n12>11;15;45;80\nTotal;;;380",
    "clock": "road,start,end,count\n01>11,7:00,7:30,300\n12>11,07:00,07:30,80",
    "midnight": "road,time,count\n01>11,23:30-00:00,300\n12>11,23:30-00:00,80",
    "timestamp": "road,timestamp,duration_min,count\n01>11,2024-05-06 07:00,30,300\n12>11,2024-05-06 07:00,30,80",
    "flow": "road,time_period,flow\n01>11,0700_0730,600\n12>11,0700_0730,160",
    "noon": "road,start,end,count\n01>11,12:45,1:15,300\n12>11,12:45,1:15,80",
    "vph": "road,time,volume_vph\n01>11,7:00-7:30,600\n12>11,7:00-7:30,160",
    "lanes": "road,lane,start,end,count\n01>11,1,900,2700,100\n01>11,2,900,2700,200\n12>11,1,900,2700,80",
    "nodes win": "link_id,from_node_id,to_node_id,start,end,count\n76,01,11,900,2700,300\n76,12,11,900,2700,80",
    "edgeData": EDGES.format("meandata", 'entered="290" departed="10"'),
    "left": EDGES.format("data", 'entered="1" left="280" arrived="20"'),
    "Cadyts": '<measurements><singlelink link="01>11" start="900" end="2700" value="600" type="FLOW_VEH_H"/>'
    '<singlelink link="12>11" start="900" end="2700" value="80" type="COUNT_VEH"/></measurements>',
    "place": f"lon,lat,direction,from,to,count\n{at(150, 304)},EB,7:00,7:30,300\n{at(293, 450)},185,7:00,7:30,80",
    "own coordinates": f"x,y,heading,start,end,count\n{at(150, 304)},east,900,2700,300\n{at(293, 450)},S,900,2700,80",
    "street": "street,direction,cross_street,time,count\nSOUTH ST.,Eastbound,Mill Rd,7:00-7:30,300\n"
    "mill road,S,South Street,7:00-7:30,80",
    "street as road": "road,direction,at,time,count\nSouth St,E,Mill Rd,7:00-7:30,300\nMill Rd,S,South St,7:00-7:30,80",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_counts(read, layout):
    counts = read(LAYOUTS[layout])
    expected = [("01>11", None, 900, 2700, 300), ("12>11", None, 900, 2700, 80)]
    assert rows(counts, ["road", "to_road", "start", "end", "count"]) == expected
    pd.testing.assert_frame_equal(io.read_counts(counts, network=on_earth())[list(counts)[:6]], counts.iloc[:, :6])


@pytest.mark.parametrize(
    "text",
    [
        "road,to_road,start,end,count\n01>11,11>12,0,900,40",
        "from,to,begin,end,count\n01>11,11>12,0,900,40",
        "from_node,via_node,to_node,start,end,count\n01,11,12,0,900,40",
        '<data><interval begin="0" end="900"><edgeRelation from="01>11" to="11>12" count="40"/></interval></data>',
    ],
)
def test_turns(read, text):
    assert rows(read(text), ["road", "to_road", "end", "count"]) == [("01>11", "11>12", 900, 40)]


def test_matches_have_their_distances_and_sites(read):
    counts = read(LAYOUTS["place"].replace("count\n", "count,site\n").replace("300\n", "300,A\n") + ",B")
    assert (counts["distance"].tolist(), counts["site"].tolist()) == (pytest.approx([4, 7], abs=0.05), ["A", "B"])


def test_two_cross_streets_give_the_direction(read):
    text = "street,from_street,to_street,count\nHauptstr.,Eglise Ave,Mill Road,5"
    assert rows(read(text, interval=3600)) == [("22>12", 5)]


def test_count_of_both_ways_is_halved_with_a_warning(read):
    with pytest.warns(ModelWarning, match="shared equally"):
        counts = read(f"lon,lat,direction,count\n{at(150, 304)},both,300", interval=900)
    assert rows(counts) == [("01>11", 150), ("11>01", 150)]


def test_counts_without_times_last_an_hour_with_a_warning_and_a_speed_needs_no_count(read):
    with pytest.warns(ModelWarning, match="taken for one hour"):
        counts = read("road,count,speed (mph)\n01>11,300,0\n12>11,,25\n11>12,,")
    assert rows(counts.fillna(-1), ["start", "end", "count", "speed"]) == [
        (900, 4500, 300, -1),
        (900, 4500, -1, pytest.approx(40.2336)),
    ]


def test_day_and_period_choose_among_hours(read):
    text = "date,hour,link_id,count\n" + "".join(
        f"2022-10-0{d},{h:02}-{h + 1:02},01>11,{d}{h}\n" for d in (1, 2) for h in (6, 8)
    )
    with pytest.raises(InputError, match="counts for 2 days"):
        read(text)
    counts = read(text, day="2022-10-02", period="8:00-9:00")
    assert (rows(counts, ["start", "end", "count"]), counts.attrs["time_zero"]) == ([(900, 4500, 28)], 8 * 3600 - 900)


def test_dfrouters_lanes_and_classes_add_up_from_either_file(read, tmp_path):
    lanes = "".join(f'<detectorDefinition id="d{n}" lane="01>11_{n}" pos="5"/>' for n in range(2))
    (tmp_path / "detectors.xml").write_text(f"<detectors>{lanes}</detectors>")
    counts = read("Detector;Time;qPKW;qLKW;vPKW;vLKW\nd0;0;30;10;60;20\nd1;0;20;0;0;0\nd0;5;7;0;0;0\nd1;5;8;1;0;0")
    assert rows(counts.fillna(0), ["start", "end", "count", "speed"]) == [(0, 300, 60, 40), (300, 600, 16, 0)]
    for given in (tmp_path / "detectors.xml", [tmp_path / "detectors.xml", tmp_path / "counts.csv"]):
        pd.testing.assert_frame_equal(io.read_counts(given, network=on_earth()), counts)


SHEET = "{},time,NBL,NBT,EBR\n{},7:00,1,2,3\n{},7:15,4,5,6\n{},7:15,7,8,9\n{},7:30,0,1,0\n"


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("INTID", "11", "22"),
        ("intersection", "Mill Rd & South St", "Hauptstrasse and Eglise Avenue"),
        ("site,longitude,latitude", f"A,{at(305, 310)}", f"B,{at(590, 600)}"),
    ],
)
def test_sheet_of_several_junctions(read, heading, first, second):
    counts = read(SHEET.format(heading, first, first, second, second)).query("start == 1800")
    assert rows(counts, ["road", "to_road", "count"]) == [
        *[("10>11", "11>01", 4), ("10>11", "11>12", 5), ("01>11", "11>10", 6)],
        *[("21>22", "22>12", 7), ("21>22", "22>23", 8), ("12>22", "22>21", 9)],
    ]


def test_workbook_with_a_sheet_for_each_junction(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "counts.xlsx") as book:
        for name, count in (("Mill Rd & South St", 5), ("22", 7)):
            pd.DataFrame({"time": ["7:00-7:15"], "SBT": count, "WBL": 1}).to_excel(book, sheet_name=name, index=False)
    counts = io.read_counts(tmp_path / "counts.xlsx", network=on_earth())
    assert rows(counts) == [("12>11", 5), ("21>11", 1), ("23>22", 7), ("32>22", 1)]


def test_junction_of_a_divided_street_adds_up_the_movements_that_share_a_turn(read):
    network = tr.Network()
    places = {
        "s": (0, -200),
        "a": (0, -8),
        "b": (0, 8),
        "n": (0, 200),
        "w": (-200, -8),
        "e": (200, -8),
        "E": (200, 8),
        "W": (-200, 8),
    }
    for road in ["sa", "ab", "bn", "nb", "ba", "as", "wa", "ae", "Eb", "bW"]:
        network.add_road(road, *road, np.hypot(*np.subtract(*map(places.get, road))), LANE)
        network.set_street(road, "Broad Street" if set(road) & set("weWE") else "Cross Lane")
    for node, place in places.items():
        network.set_position(node, *place)
    counts = read("time,NBL,NBT,EBL\n7:00-8:00,1,20,300", network, site="Broad St / Cross Ln")
    found = counts.set_index(["road", "to_road"])["count"].to_dict()
    assert found == {("sa", "ab"): 21, ("ab", "bW"): 1, ("ab", "bn"): 320, ("wa", "ab"): 300}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("road,count\n01>11,5\n01>12,5", "row 3: the network has no road '01>12'"),
        ("road,count\n01>11,-5", "row 2, column 'count'"),
        ("road,count\n01>11,0", "no vehicles"),
        ("road,count\n", "no rows of counts"),
        ("road,aadt\n01>11,9000", "A daily total"),
        ("road,start,end,count\n01>11,7,8,5", "Name the unit"),
        ("road,start,end,count\n01>11,8:00,8:00,5", "must end after it starts"),
        ("road,time,count\n01>11,morning,5", "a time such as 07:15"),
        ("from_node,to_node,count\n01,12,5", "no road runs from node '01' to node '12'"),
        ("road,to_road,count\n01>11,12>22,5", "no such turn"),
        (
            f"site,lon,lat,count\nP,{at(150, 304)},5",
            r"row 2 \(P\): it may be on South Street, .*bound.*Give its direction",
        ),
        (f"lon,lat,direction,count\n{at(150, 304)},inbound,5", "the direction 'inbound' is unclear"),
        (f"lon,lat,direction,count\n{at(150, 304)},N,5", "no road there runs in that direction"),
        (f"lon,lat,direction,count\n{at(300, 301)},N,5", "away from the junction"),
        (f"lon,lat,direction,count\n{at(100, 400)},E,5", "no road is within 50 m.* 100 m away"),
        (f"lat,lon,direction,count\n{at(150, 304)},E,5", "their order"),
        ("street,direction,count\nMill Road,N,5", "Give its direction and cross street|Give a cross street"),
        ("street,cross_street,count\nMill Road,South Street,5", "Give its direction"),
        ("street,direction,count\nMil Road,N,5", "no street 'Mil Road'.*'Mill Road'"),
        ("time,NBL,NBT\n7:00-8:00,1,2", "does not say which junction"),
        ("site,time,NBL,NBT\nMill Road & Eglise Avenue,7:00-8:00,1,2", "do not meet"),
        (
            "site,time,NBL,NBT\n01,7:00-8:00,1,2",
            "site '01': NBL has 1 vehicles, but the junction has no road from the south",
        ),
        (
            '<data><interval begin="0" end="9"><edgeRelation from="a" to="b" probability="1"/></interval></data>',
            "ratios are not counts",
        ),
        (
            '<data><interval begin="0" end="9"><tazRelation from="a" to="b" count="1"/></interval></data>',
            "table of trips",
        ),
        (
            '<data><interval begin="0" end="9"><edge id="x" entered="1"/></interval></data>',
            "line 1: <edge> 'x' cannot be placed",
        ),
        ("<routes/>", "no counts in <edge>"),
        ("Detector;Time;qPKW\nd;0;1", "needs dfrouter's file"),
    ],
)
def test_what_is_unclear_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, interval=None if "time" in text else 3600)


def test_coordinates_need_a_network_that_is_on_earth(read):
    with pytest.raises(InputError, match="set_crs"):
        read(LAYOUTS["place"], grid_town())
    assert rows(read("x,y,direction,count\n150,304,W,5", grid_town(), interval=900)) == [("11>01", 5)]


def test_published_layouts(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        folder = data / "counts" / "wildau"
        network = io.read_network(folder / "wildau.net.xml.gz").network
        names = "edgedata.xml", "cadyts_measurements.xml", "dfrouter_flows.csv"
        first, *others = (dict(rows(io.read_counts(folder / name, network=network))) for name in names)
    assert (len(first), first["-gneE3"], others[0]) == (18, 105, first)
    assert sorted(others[1].values()) == sorted(first.values())


@pytest.mark.parametrize(
    ("times", "minutes"),
    [
        (["12:30-12:45", "12:45-1:00", "1:00-1:15"], [0, 15, 30]),
        (["11:00", "12:00", "1:00", "2:00"], [0, 60, 120, 180]),
        (["1:00-2:00", "12:00-13:00", "1:00-2:00"], [0, 660, 0]),
        (["1:00 AM", "12:00 PM", "1:00 AM"], [0, 660, 0]),
        ([f"{hour}:00" for hour in range(1, 13)] * 2, list(range(0, 720, 60)) * 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*repeat")
def test_a_clock_of_twelve_hours_passes_noon(read, times, minutes):
    counts = read("road,time,count\n" + "\n".join(f"01>11,{time},50" for time in times))
    assert ((counts["start"] - 900) / 60).tolist() == minutes


def test_several_periods_on_a_clock_of_twelve_hours_are_refused(read):
    with pytest.raises(InputError, match="Add AM and PM"):
        read("road,time,count\n01>11,7:00-8:00,50\n01>11,12:00-1:00,50\n01>11,4:00-5:00,50")


def test_a_wrong_direction_at_a_cross_street_names_the_right_one(read):
    network = tr.Network()
    for name, street in [("ab", "High St"), ("bc", "High St"), ("cb", "High St"), ("cd", "Mill Rd")]:
        network.add_road(name, *name, 300, LANE)
        network.set_street(name, street)
    for node, place in zip("abcd", [(0, 0), (300, 0), (600, 0), (600, 300)], strict=True):
        network.set_position(node, *place)
    with pytest.raises(InputError, match=r"'Mill Rd' in that direction\. The map has High St, eastbound"):
        read("street,direction,cross_street,time,count\nHigh St,W,Mill Rd,7:00-8:00,50", network)
