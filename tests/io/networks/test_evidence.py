"""What headers and other columns say of units, and that each message's advice works."""

import inspect
import re

import pytest
from checked_cases import case_checked, checks_at_least
from hypothesis import given
from hypothesis import strategies as st
from network_files import GMNS, TNTP, TNTP_UNITS, read, write_gmns, write_tntp

import hjjunction as hj
from hjjunction import io
from hjjunction.cli import main

MILE = 1609.344
PLACED = "node_id,x_coord,y_coord\n1,10.1013,50.2011\n2,10.1153,50.2011\n"  # 996 m apart
NOWHERE = "node_id\n1\n2\n"


def link(folder, columns, node=NOWHERE, config=None, **options):
    table = f"from_node_id,to_node_id,{','.join(columns)}\n1,2,{','.join(map(str, columns.values()))}\n"
    imported, warned = read(write_gmns(folder, link=table, node=node, config=config, demand=None), **options)
    return imported.network.roads["1>2"], warned, imported


def advised(error):
    """Each way to follow a message, as options."""
    name, values = re.search(
        r"Set (\w+) \(--[\w-]+\), probably to (?:a multiple, such as )?(.*)\.$", str(error)
    ).groups()
    return [{name: value} for value in values.split(" or ")]


@pytest.mark.parametrize(
    "columns",
    [
        {"length_m": MILE, "free_speed_mps": MILE / 120},
        {"LengthKm": MILE / 1000, "free_speed_km_h": MILE * 0.03},
        {"length_in_miles": 1, "Speed Limit (mph)": 30},
        {"length": "", "length_ft": 5280, "free_speed_m_s": MILE / 120},
        {"length": MILE, "vdf_length_mi": 1, "free_speed": 48.28, "vdf_free_speed_mph": 30},
        {"length": MILE, "vdf_length": 1, "free_speed": 48.28, "vdf_free_s": 30},
        {"length": 5280, "free_speed": 30, "VDF_fftt1": 2},
        {"length_mi": 1, "vdf_fftt": 2},
        {"length_mi": 1, "free_flow_time_s": 120},
    ],
)
def test_a_mile_at_30_mph_is_read_however_the_columns_say_it(tmp_path, columns):
    road = link(tmp_path, columns)[0]
    assert (road.length, road.diagram.free_speed) == pytest.approx((MILE, MILE * 0.03), rel=1e-4)


def test_a_twin_column_fills_a_gap(tmp_path):
    table = "from_node_id,to_node_id,length,length_m\n1,2,1.05,1050\n2,4,,1200\n"
    assert read(write_gmns(tmp_path, link=table))[0].network.roads["2>4"].length == pytest.approx(1200)


def test_a_twin_column_outweighs_schematic_coordinates(tmp_path):
    columns = {"length": 3219, "vdf_length_mi": 2, "free_speed": 96.56, "vdf_fftt": 2}  # 3219 ft would fit the map
    assert link(tmp_path, columns, PLACED)[0].length == 3219
    assert "by the column 'vdf_length_mi' they are in m" in link(tmp_path, columns, PLACED, length_unit="ft")[1]


@pytest.mark.parametrize(
    ("columns", "node", "config", "advice"),
    [
        ({"length": 3219, "free_speed": 96.56, "vdf_fftt": 2}, PLACED, None, ["m"]),
        ({"length": 45, "free_speed": 60, "VDF_fftt1": 45}, NOWHERE, None, ["km", "mi"]),
        ({"length": 15, "free_speed": 60}, NOWHERE, None, ["km", "mi"]),
        ({"length": 2500}, PLACED, None, ["m", "ft"]),
        ({"length": 3e7}, NOWHERE, None, ["1e-05m"]),
        ({"length": 2, "length_mi": 2}, NOWHERE, "long_length,speed\nkm,kph", ["mi"]),
        ({"length": 1, "free_speed": 30, "free_speed_mph": 30}, PLACED, "long_length,speed\nkm,kph", ["mph"]),
        ({"length": 1, "free_speed": 30, "VDF_fftt1": 1.243}, PLACED, "long_length,speed\nkm,kph", ["mph"]),
        ({"length": 1, "free_speed": 2640}, PLACED, None, ["ft/min"]),
    ],
)
def test_a_conflict_or_a_doubt_stops_the_import_with_advice_that_works(tmp_path, columns, node, config, advice):
    with pytest.raises(hj.InputError) as caught:
        link(tmp_path, columns, node, config)
    ways = advised(caught.value)
    assert [value for options in ways for value in options.values()] == advice
    for options in ways:
        assert "not used" not in link(tmp_path, columns, node, config, **options)[1]


@pytest.mark.slow
@checks_at_least(10)
@given(
    st.floats(-3, 7).map(lambda power: 10**power),
    st.sampled_from([NOWHERE, PLACED, "node_id,x,y\n1,0,0\n2,30,40\n"]),
    st.sampled_from([None, "long_length,speed\nmile,mph", "long_length,speed\nmeter,kph"]),
    st.sampled_from([{}, {"VDF_fftt1": 1}, {"length_km": 1}]),
)
def test_any_advice_on_a_unit_is_the_last_refusal_of_that_unit(tmp_path_factory, length, node, config, more):
    folder, columns = tmp_path_factory.getbasetemp() / "advice", {"length": length, "free_speed": 60, **more}
    tries, followed = [{}], False
    for options in tries:
        try:
            link(folder, columns, node, config, **options)
        except hj.InputError as error:
            ways = advised(error)
            assert all(options.keys().isdisjoint(way) for way in ways)
            tries += [options | way for way in ways]
        else:
            followed |= bool(options)
    if followed:
        case_checked()


def test_winding_links_still_fit_their_coordinates(tmp_path):
    assert link(tmp_path, {"length": 1400}, PLACED)[0].length == 1400
    bend = '"LINESTRING (10.1013 50.2011, 10.1083 50.2151, 10.1153 50.2011)"'  # 3.28 times the straight line
    assert link(tmp_path, {"length": 3270, "geometry": bend}, PLACED)[0].length == 3270


def test_placeholders_for_times_settle_no_unit_and_steer_no_route(tmp_path):
    rows = "a,1,2,1,60,1\nb,1,2,0.3,60,1\nc,1,2,3,60,1\n"
    folder = write_gmns(
        tmp_path, link=f"link_id,from_node_id,to_node_id,length,free_speed,vdf_fftt\n{rows}", node=NOWHERE
    )
    imported, warned = read(folder, demand={(1, 2): 5})
    assert (imported.assignment.flows["b"], "do not follow length / speed" in warned) == (5, True)


def test_every_option_that_a_message_may_name_is_on_the_command_line():
    flags = {flag for each in main.commands["run"].params for flag in each.opts}
    keywords = set(inspect.signature(io.read_network).parameters) - {"path", "profile", "progress"}
    keywords = keywords - {"fit_options"} | {"dt", "scheme"}  # the command fills that dict from these two
    assert {"--" + keyword.replace("_", "-") for keyword in keywords} <= flags


def test_times_that_contradict_the_users_units_are_told(tmp_path):
    warned = link(tmp_path, {"length": 45, "free_speed": 60, "VDF_fftt1": 45}, length_unit="m")[1]
    assert "is 1e+03 times length / speed" in warned


@pytest.mark.parametrize(
    ("columns", "options", "capacity"),
    [
        ({"capacity (per lane)": 3000}, {}, 6000),
        ({"capacity_vphpl": 900}, {}, 1800),
        ({"link_capacity": 900}, {}, 900),
        ({"capacity": 900, "lane_capacity": 450}, {"capacity_per": "link"}, 900),
        ({"capacity": 2700, "VDF_cap1": 5400}, {}, 5400),
        ({"capacity (veh/day/lane)": 24_000}, {}, 2000),
        ({"capacity": 450}, {"capacity_period": 900}, 3600),
        ({"capacity": 0.5}, {"capacity_period": 1}, 3600),
    ],
)
def test_a_capacity_is_for_what_its_header_or_the_user_says(tmp_path, columns, options, capacity):
    assert link(tmp_path, {"length_km": 1, "lanes": 2} | columns, **options)[0].capacity == pytest.approx(capacity)


def test_columns_that_were_not_read_are_listed_and_a_likely_one_is_a_warning(tmp_path):
    _, warned, imported = link(tmp_path, {"length_km": 1, "grade": 2, "empty": "", "posted_spd": 70})
    assert "Columns not read: 'grade', 'posted_spd' (link)." in imported.report.notes
    assert "speed was assumed, and 'posted_spd' not read. If it is there, name it free_speed." in warned


@pytest.mark.parametrize(
    ("options", "road"), [({}, "12"), ({"toll_weight": 0.01}, "12"), ({"toll_weight": 0.02}, "13")]
)
def test_a_toll_turns_routes_away_once_it_outweighs_the_40_s_saved(tmp_path, options, road):
    table = GMNS["link"].replace("lanes", "lanes,toll").replace("63,2\n24", "63,2,50\n24")
    imported, warned = read(write_gmns(tmp_path, link=table), routing="free-flow", **options)
    assert imported.assignment.flows[road] == 900.5
    assert ("set toll_weight" in warned) == (not options)


def test_a_weight_on_distance_overrules_the_files(tmp_path):
    net = TNTP["net"].replace("NODE> 4", "NODE> 1").replace("4\t3\t1800\t1\t", "4\t3\t1800\t9\t")
    flows = [
        read(write_tntp(tmp_path, net=net), distance_weight=w, **TNTP_UNITS)[0].assignment.flows for w in (0.7, 0.8)
    ]
    assert [each["4>5"] for each in flows] == [0, 800.5]  # 3.5 min saved for 4.5 km more


def tntp(folder, header, rows, **options):
    imported, warned = read(write_tntp(folder, net=f"{header}\n{rows}", trips=None, node=None), **options)
    return list(imported.network.roads.values()), warned


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("~ from to capacity (per lane) length (km) fftt (min) alpha beta lanes", {}),
        ("~ init_node term_node capacity per lane length in km free_flow_time (min) b power lanes", {}),
        ("<ORIGINAL HEADER>~ Init node Term node Capacity (veh/h/lane) Length Time B Power No. of lanes", TNTP_UNITS),
        ("~ init_node term_node capacity_per_lane length_km free_flow_time [min] b power lanes ;", {}),
        ("~ init_node term_node capacity length free_flow_time b power lanes", TNTP_UNITS | {"capacity_per": "lane"}),
    ],
)
def test_tntp_capacities_for_a_lane_are_multiplied(tmp_path, header, options):
    (road,), _ = tntp(tmp_path, header, "1 2 1500 2 1 0.15 4 3 ;", **options)
    assert (road.capacity, road.lanes, road.length, road.diagram.free_speed) == (4500, 3, 2000, 120)


def test_tntp_speeds_settle_the_unit_of_time(tmp_path):
    (road,), _ = tntp(tmp_path, "~ a b capacity length (km) time b power speed (km/h)", "1 2 1500 2 2.5 0.15 4 80 ;")
    assert road.diagram.free_speed == pytest.approx(80)


def test_tntp_times_that_are_all_equal_are_told_and_the_speeds_can_stand_in(tmp_path):
    header = "~ a b capacity length (km) fftt (min)"
    rows = "1 2 1800 0.1 0.75 0.1 1.5 50;\n2 3 1800 0.3 0.75 0.1 1.5 30;\n3 4 1800 2 0.75 0.1 1.5 80;"
    assert re.search("All 3 free-flow times are 0.75.*set speed_unit", tntp(tmp_path, header, rows)[1])
    roads, _ = tntp(tmp_path, header, rows, speed_unit="km/h")
    assert [road.diagram.free_speed for road in roads] == pytest.approx([50, 30, 80])


def test_each_unit_of_time_that_is_advised_gives_the_speed_that_is_promised(tmp_path):
    with pytest.raises(hj.InputError) as caught:
        read(write_tntp(tmp_path), length_unit="km")
    promises = re.findall(r"(\d+) km/h in ([\w.]*\w)", str(caught.value))
    assert len(promises) == 2
    for speed, unit in promises:
        road = read(tmp_path, length_unit="km", time_unit=unit)[0].network.roads["4>5"]
        assert road.diagram.free_speed == pytest.approx(int(speed))


def test_a_day_of_capacity_is_told_and_the_advice_works(tmp_path):
    header, rows = "~ a b capacity length (km) fftt (min)", "1 2 48000 1 1"
    assert "set capacity_period" in tntp(tmp_path, header, rows)[1]
    (road,), warned = tntp(tmp_path, header, rows, capacity_period=86_400)
    assert (road.capacity, "capacity_period" in warned) == (2000, False)
