"""Classes of vehicle, from tables of demand, GMNS's uses and SUMO's vClass."""

import numpy as np
import pandas as pd
import pytest
from network_files import GMNS, read, write_gmns, write_omx
from sumo_files import EXACT, NET, write_sumo

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr

BOTH = {"car": {}, "truck": {"pce": 2.5, "value_of_time": 60}}
WIDE = "o_zone_id,d_zone_id,Car,truck,van\n10,40,100,20,7\n"
LONG = "o_zone_id,d_zone_id,vehicle_class,trips\n10,40,Car,100\n10,40,truck,15\n10,40,truck,5\n"


def with_columns(**columns):
    """The diamond's links, which are 12, 24, 13 and 34."""
    rows = zip(GMNS["link"].splitlines(), *([name, *cells] for name, cells in columns.items()), strict=True)
    return "".join(",".join([line, *(f'"{cell}"' for cell in cells)]) + "\n" for line, *cells in rows)


def diamond(folder, classes=BOTH, tables=None, **options):
    return read(
        write_gmns(folder, **{"demand": WIDE} | (tables or {})), classes=classes, routing="free-flow", **options
    )


def first_roads(city):
    return {name: [flows.get(road, 0) for road in ("12", "13")] for name, flows in city.assignment.class_flows.items()}


@pytest.mark.parametrize("form", ["columns", "rows", "frame", "omx", pytest.param("sheets", marks=pytest.mark.slow)])
def test_each_form_of_table_gives_each_class_its_trips(tmp_path, form):
    tables, demand = {"demand": LONG if form == "rows" else WIDE}, None
    if form == "frame":
        demand = pd.DataFrame({"origin": 10, "destination": 40, "class": ["car", "truck"], "trips": [100, 20]})
    elif form == "omx":
        matrices = {name: np.array([[0, trips], [0, 0]]) for name, trips in {"car": 100, "truck": 20, "van": 7}.items()}
        demand = write_omx(tmp_path / "od.omx", matrices, taz=[10, 40])
    elif form == "sheets":
        pytest.importorskip("openpyxl")
        with pd.ExcelWriter(demand := tmp_path / "od.xlsx") as book:
            for name, trips in {"car": 100, "truck": 20}.items():
                pd.DataFrame({"origin": [10], "destination": 40, "trips": trips}).to_excel(
                    book, sheet_name=name, index=False
                )
    city, warned = diamond(tmp_path / "net", tables=tables, demand=demand, destinations=True)
    assert {own.vehicle_class: own.scale for own in city.network.trips} == {"car": 100, "truck": 20}
    assert (city.assignment.flows["12"], city.report.counts["trips"], warned) == (100 + 2.5 * 20, 120, "")
    assert list(city.network.classes.values()) == [tr.VehicleClass("car"), tr.VehicleClass("truck", 2.5, 60)]
    assert "'truck'. matrix" not in " ".join(city.report.notes)


def test_report_names_the_matrices_that_no_class_took(tmp_path):
    demand = write_omx(tmp_path / "od.omx", dict.fromkeys(["car", "truck", "van"], np.eye(2)[::-1]), taz=[10, 40])
    (note,) = (own for own in diamond(tmp_path / "net", demand=demand)[0].report.notes if "rows are origins" in own)
    assert ("those of 'car', 'truck' in" in note, note.endswith("Matrices not read: 'van'.")) == (True, True)


def test_without_the_option_a_column_of_classes_adds_up_as_before(tmp_path):
    city, _ = diamond(tmp_path, None, {"demand": LONG})
    assert (city.assignment.flows["12"], dict(city.network.classes)) == (120, {})


def test_class_may_add_up_other_matrices_or_have_none_beside_trips_without_a_class(tmp_path):
    city, _ = diamond(tmp_path, {"goods": {"matrix": ["truck", "van"]}, "taxi": {"matrix": []}}, matrix="car")
    assert (first_roads(city), list(city.network.classes)) == ({None: [100, 0], "goods": [27, 0]}, ["goods", "taxi"])


@pytest.mark.parametrize(
    ("classes", "demand", "message"),
    [
        (["lorry"], WIDE, "needs the trips of 'lorry'.* any of 'Car', 'truck'"),
        (["car"], LONG, "row 3.*vehicle_class.*one of those in classes"),
        ({"car": 2}, WIDE, "class 'car' needs a dict"),
        ({"car": {"size": 2}}, WIDE, "a setting of 'car' must be"),
        ({"car": {"pce": -1}}, WIDE, "Class 'car': pce"),
        ([""], WIDE, "a class's name must be text"),
    ],
)
def test_bad_classes_are_named(tmp_path, classes, demand, message):
    with pytest.raises(hj.InputError, match=message):
        diamond(tmp_path, classes, {"demand": demand})


GROUPS = 'use_group,uses\nauto,"car, truck, bus"\nall,"auto, walk"\ncar,"sov, hov2"\n'


@pytest.mark.parametrize(
    ("quick", "slow", "groups", "on_the_quick_road"),
    [
        ("auto", "auto", None, "car truck"),
        ("", "", None, "car truck"),
        ("auto", "auto;truck", None, "car"),
        ("Truck", "auto", None, "truck"),
        ("hov2", "auto", None, ""),
        ("CAR", "ALL", GROUPS, "car"),
        ("all", "all", GROUPS, "car truck"),
        ("sov, hov2", "auto", GROUPS, "car"),
        ("bus, truck", "auto", GROUPS, "truck"),
    ],
)
def test_allowed_uses_ban_classes(tmp_path, quick, slow, groups, on_the_quick_road):
    tables = {"link": with_columns(allowed_uses=[quick, slow, slow, slow]), "use_group": groups}
    expected = {
        name: [trips, 0][:: 1 if name in on_the_quick_road else -1] for name, trips in (("car", 100), ("truck", 20))
    }
    assert first_roads(diamond(tmp_path, tables=tables)[0]) == expected


def test_road_and_turn_only_for_a_class_stay_closed_to_trips_without_one(tmp_path):
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses\n1,2,12,24,truck\n"
    tables = {"link": with_columns(allowed_uses=["truck", "", "", ""]), "movement": movement}
    city, _ = diamond(tmp_path, ["truck"], tables, matrix="car", destinations=True)
    assert first_roads(city) == {None: [0, 100], "truck": [20, 0]}
    io.write_scenario(tmp_path / "again.toml", city.network)
    again = io.read_scenario(tmp_path / "again.toml").network
    again.clear_routes()
    assert tr.simulate(again, 4000, dt=10)["12"].entered[-1] == pytest.approx(20)


def test_use_definitions_give_the_car_units_that_the_option_does_not(tmp_path):
    tables = {"use_definition": "use,persons_per_vehicle,pce\nwalk,1,0\nCAR,1,1.1\ntruck,1,3\nvan,1,1.5\n"}
    classes = diamond(tmp_path, BOTH | {"van": {}}, tables)[0].network.classes
    assert [own.pce for own in classes.values()] == [1.1, 2.5, 1.5]


def test_each_class_weighs_its_own_toll_by_its_own_value_of_time(tmp_path):
    """The quick road saves 40 s. A toll of 1 is worth 30 s to cars, and 60 s to trucks."""
    for own, trucks in (("0.5", [20, 0]), ("", [0, 20])):
        tables = {"link": with_columns(toll=[1, 0, 0, 0], toll_truck=[own, "", "", ""])}
        city, warned = diamond(tmp_path, tables=tables, toll_weight=0.5)
        assert (first_roads(city), warned) == ({"car": [100, 0], "truck": trucks}, "")
    assert "routes of trips without a value of time ignore" in diamond(tmp_path, tables=tables)[1]
    assert diamond(tmp_path, {"truck": BOTH["truck"]}, tables)[1] == ""


# Only buses may use -e, and no truck may use n.
LANES = NET.replace('id="-e_0"', 'id="-e_0" allow="bus"').replace('id="n_0"', 'id="n_0" disallow="truck"')
TYPES = EXACT + '<vType id="coach" vClass="bus"/><vType id="lorry" vClass="truck"/>'
CARS = '<flow id="cars" begin="0" end="100" number="10" from="e" to="-w"/>'
OTHERS = """<trip id="a" type="coach" depart="3" from="w" to="-e"/>
<trip id="b" type="coach" depart="4" from="e" to="-w"/>
<trip id="c" type="lorry" depart="25" from="e" to="-w"/>"""


def test_sumos_vehicles_have_their_vclass_and_its_bans_and_keep_their_own_size(tmp_path):
    network = read(write_sumo(tmp_path, net=LANES, types=TYPES, routes=CARS + OTHERS))[0].network
    assert list(network.classes.values()) == list(map(tr.VehicleClass, ["bus", "passenger", "truck"]))
    assert set(network.class_bans) == {("-e", None), ("-e", "passenger"), ("-e", "truck"), ("n", "truck")}
    for scheme in ("density", "vehicles"):
        result = tr.simulate(network, 300, scheme=scheme)
        assert [result.trip_table(vehicle_class=own)["arrived"].sum() for own in network.classes] == pytest.approx(
            [2, 10, 1]
        )
        reaches = {own: result.skims(0, ["W", "E"], own).time.notnull()[0, 1] for own in (None, "passenger", "bus")}
        assert reaches == {None: False, "passenger": False, "bus": True}


def test_bus_road_is_open_to_buses_whether_or_not_one_takes_it(tmp_path):
    unused = CARS + '<trip id="b" type="coach" depart="4" from="e" to="-w"/>'
    networks = [
        read(write_sumo(tmp_path, net=LANES, types=TYPES, routes=own))[0].network
        for own in (unused, CARS + OTHERS, CARS)
    ]
    assert [("w", "-e") in own._travel.banned for own in networks] == [False, False, True]
    assert not networks[2].classes


def test_table_on_a_sumo_network_takes_the_permissions_of_its_classes(tmp_path):
    table = pd.DataFrame(
        {"origin": "W", "destination": ["E", "N"], "bus": [1, 2], "truck": [4, 8], "commuter": [16, 32]}
    )
    city, _ = read(write_sumo(tmp_path, net=LANES), demand=table, classes=["bus", "truck", "commuter"])
    assert city.assignment.no_path == {("W", "E"): 4 + 16, ("W", "N"): 8}
