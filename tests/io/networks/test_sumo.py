"""SUMO's files: what is found and refused, and the vehicles that they hold."""

import gzip
import zipfile

import pandas as pd
import pytest
from click.testing import CliRunner
from network_files import described, read
from sumo_files import EXACT, LIT, NET, sumo_files, write_files, write_sumo

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.cli import main
from hjjunction.io._files import text
from hjjunction.io._networks.sumo import demand, elements, net
from hjjunction.traffic._routing.pooling.pool import pooled

ALONG = 'from="w" to="-e"'
RING = NET.replace("</net>", '<connection from="-e" to="e" fromLane="0" toLane="0"/></net>').replace(
    "</net>", '<connection from="-w" to="w" fromLane="0" toLane="1"/></net>'
)


def departures(folder, routes, **changes):
    imported, _ = read(write_sumo(folder, routes=routes, **changes))
    return {trips.route: {t: flow for t, flow in trips.demand.items() if flow or t} for trips in imported.network.trips}


def test_trips_are_named_by_their_first_and_last_edge_and_drive_both(tmp_path):
    imported = io.read_sumo(write_sumo(tmp_path))
    result = tr.simulate(imported.network, 400)
    table = result.trip_table()
    assert table["arrived"].to_dict() == pytest.approx({("w", "-e"): 1, ("s", "n"): 1, ("e", "-w"): 10, ("w", "n"): 4})
    assert table["free_time"]["w", "-e"] == pytest.approx((300 + 20 + 200) / 10)
    assert imported.assignment.flows == {"w": 5, "e": 10, "s": 1, "-w": 10, "-e": 1, "n": 5}
    assert [result[road].exited[-1] for road in ("w", "n")] == pytest.approx([5, 5])


def test_an_edge_may_be_origin_and_destination_and_share_its_id_with_a_junction(tmp_path):
    routes = '<trip id="a" depart="0" from="X" to="X"/><trip id="b" depart="0" from="X" to="n"/>'
    imported = io.read_sumo(write_sumo(tmp_path, net=NET.replace('"s"', '"X"'), routes=routes))
    times = tr.simulate(imported.network, 100).trip_table()["free_time"]
    assert times["X", "X"] == pytest.approx(10)
    assert times["X", "n"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("attributes", "steps"),
    [
        ('begin="10" end="110" vehsPerHour="720"', {10: 720, 110: 0}),
        ('end="100" period="5"', {0: 720, 100: 0}),
        ('end="100" period="30"', {0: 144, 100: 0}),  # at 0, 30, 60 and 90 s
        ('end="100" period="exp(0.2)"', {0: 720, 100: 0}),
        ('end="100" probability="0.2"', {0: 720, 100: 0}),
        ('end="100" number="20"', {0: 720, 100: 0}),
        ('number="20" period="5"', {0: 720, 100: 0}),
        ('begin="0:01:00" end="1:00:01:00" perHour="10"', {60: 10, 86460: 0}),
        ('period="5"', {0: 720, 86400: 0}),
        ('begin="20" end="20" number="2"', {20: 1440, 25: 0}),
    ],
)
def test_flows(tmp_path, attributes, steps):
    assert departures(tmp_path, f'<flow id="f" {ALONG} {attributes}/>') == {("w", "-e"): pytest.approx(steps)}


def test_flows_add_up_and_take_their_times_from_an_interval(tmp_path):
    flow = f'<flow id="f" {ALONG} period="10"'
    routes = f'<interval begin="0" end="100">{flow}/></interval>{flow} begin="50" end="200"/>'
    assert departures(tmp_path, routes) == {("w", "-e"): {0: 360, 50: 720, 100: 360, 200: 0}}


def test_time_counts_from_the_begin_and_vehicles_outside_the_period_are_counted(tmp_path):
    routes = "".join(f'<trip id="{at}" depart="{at}" from="s" to="n"/>' for at in (990, 1012, 1100, "triggered"))
    routes += f'<flow id="f" {ALONG} begin="900" end="1200" period="10"/>'
    time = '<begin value="1000"/><end value="1100"/>'
    assert departures(tmp_path, routes, time=time) == {("s", "n"): {10: 720, 15: 0}, ("w", "-e"): {0: 360, 100: 0}}
    imported, warned = read(tmp_path)
    assert imported.report.counts["trips_outside_period"] == pytest.approx(23)
    assert "23 vehicles set off outside" in warned


@pytest.mark.parametrize(
    "mix",
    [
        '<routeDistribution id="m"><route edges="w -e" probability="3"/><route edges="w n"/></routeDistribution>',
        '<routeDistribution id="m"><route refId="a" probability=".6"/><route refId="b" probability=".2"/>'
        "</routeDistribution>",
        '<routeDistribution id="m" routes="a b" probabilities="3 1"/>',
    ],
)
def test_a_distribution_of_routes_splits_its_vehicles(tmp_path, mix):
    routes = f'<route id="a" edges="w -e"/><route id="b" edges="w n"/>{mix}<flow id="f" route="m" end="36" number="4"/>'
    expected = {("w", "-e"): {0: 300, 36: 0}, ("w", "n"): {0: 100, 36: 0}}
    assert departures(tmp_path, routes) == {route: pytest.approx(steps) for route, steps in expected.items()}


def test_a_distribution_of_types_gives_the_mean_vehicle_and_leaves_bicycles_out(tmp_path):
    types = """<vType id="bus" vClass="bus" probability="1"/><vType id="car" probability="3"/>
    <vType id="bike" vClass="bicycle"/><vTypeDistribution id="mix" vTypes="bus car bike"/>"""
    routes = f'<flow id="f" type="mix" {ALONG} end="100" number="50"/>'
    imported, _ = read(write_sumo(tmp_path, types=types, routes=routes))
    assert pooled(imported.network).roads["w"].diagram.jam_density == pytest.approx(1000 / (0.25 * 14.5 + 0.75 * 7.5))
    assert [imported.report.counts[key] for key in ("trips_routed", "other_vehicles")] == pytest.approx([40, 10])


def test_scales_multiply(tmp_path):
    path = write_sumo(tmp_path, time='<scale value="2"/>')
    assert io.read_sumo(path, demand_scale=1.5).assignment.trips == pytest.approx(48)


@pytest.mark.parametrize(
    ("places", "route"),
    [
        ('from="w" to="-w"', ("w", "-e", "e", "-w")),
        ('from="e" to="n" via="w"', ("e", "-w", "w", "n")),
        ('fromJunction="S" toJunction="N"', ("s", "n")),
        ('fromTaz="south" toTaz="north"', ("s", "n")),
    ],
)
def test_a_trip_takes_the_quickest_way_that_the_connections_allow(tmp_path, places, route):
    districts = '<taz id="south" edges="e s"/><taz id="north"><tazSink id="n"/></taz>'
    assert list(departures(tmp_path, f'<trip id="t" depart="0" {places}/>', net=RING, additional=districts)) == [route]


def test_vehicles_that_cannot_run_are_counted(tmp_path):
    routes = """<trip id="a" depart="0" from="s" to="-e"/><vehicle id="b" depart="0"><route edges="e n"/></vehicle>
    <trip id="c" depart="0" from="path" to="-w"/><trip id="d" depart="0" from="w" to="nowhere"/>
    <vehicle id="e" depart="0"><route edges="w -e e -w w n"/><stop lane="n_0" duration="9"/></vehicle>
    <person id="p" depart="0"><walk edges="path"/></person>"""
    imported, warned = read(write_sumo(tmp_path, net=RING, routes=routes))
    counts = {"trips": 5, "trips_routed": 1, "trips_no_path": 3, "trips_unknown_zone": 1, "looping_trips": 1}
    assert imported.report.counts.items() >= (counts | {"elements_not_read": 2, "links_left_out": 1}).items()
    assert [trips.route for trips in imported.network.trips] == [("w", "n")]
    assert all(part in warned for part in ("'nowhere'", "1 <stop>", "1 <walk>", "have no way"))


def test_only_buses_take_a_bus_lane(tmp_path):
    routes = '<vType id="bus" vClass="bus"/><trip id="a" depart="0" from="w" to="n"/>'
    routes += '<flow id="b" type="bus" end="9" number="2" from="w" to="n"/>'
    imported, _ = read(
        write_sumo(tmp_path, net=NET.replace('disallow="pedestrian tram"', 'allow="bus"'), routes=routes)
    )
    assert (imported.assignment.trips, imported.assignment.no_path) == (2, {("w", "n"): 1})


def test_free_routes_keep_the_first_and_last_edge(tmp_path):
    path = write_sumo(
        tmp_path, routes='<trip id="a" depart="0" from="w" to="n"/><trip id="b" depart="0" from="-e" to="-e"/>'
    )
    network = io.read_sumo(path, free_routes=True).network
    assert {trips.origin: trips.route for trips in network.trips} == {"w": None, "-e": ("-e",)}
    assert tr.simulate(network, 200)["n"].exited[-1] == pytest.approx(1)


def test_a_bare_network_takes_a_route_file_a_table_or_synthetic_trips(tmp_path):
    write_sumo(tmp_path, net=LIT)
    path = tmp_path / "town.net.xml"
    empty, warned = read(path)
    assert "has no vehicles" in warned
    assert tr.simulate(empty.network, 10).summary.demanded == 0
    assert read(path, demand=tmp_path / "town.rou.xml")[0].assignment.trips == 16
    assert read(path, synthetic=True)[0].report.counts["synthetic_trips"] > 0
    imported, _ = read(path, demand={("W", "N"): 30, ("S", "E"): 5})
    assert (imported.assignment.trips, imported.assignment.no_path) == (30, {("S", "E"): 5})
    assert pooled(imported.network).rules["X"].pockets
    assert tr.simulate(imported.network, 3900)["n"].exited[-1] == pytest.approx(30)


def test_a_table_may_name_districts(tmp_path):
    path = write_sumo(tmp_path, additional='<taz id="a"><tazSource id="s"/></taz><taz id="b"><tazSink id="n"/></taz>')
    assert read(path, demand={("a", "b"): 7})[0].assignment.flows == pytest.approx(
        dict.fromkeys(["w", "e", "-w", "-e"], 0) | {"s": 7, "n": 7}
    )


def test_options_for_tables_say_that_they_changed_nothing(tmp_path):
    assert "period (--period) changed nothing" in read(write_sumo(tmp_path), period=600)[1]


@pytest.mark.parametrize(
    "save",
    [
        lambda content: gzip.compress(content.encode()),
        lambda content: content.encode("utf-16"),
        lambda content: ("\n\n" + content).replace("\n", "\r\n").encode("utf-8-sig"),
        lambda content: content.replace('"', "'").replace("net-file", "n").replace("value=", "v="),
    ],
)
def test_files_read_the_same_however_they_were_saved(tmp_path, save):
    clean, _ = read(write_sumo(tmp_path, net=LIT))
    write_files(tmp_path, {name: save(content) for name, content in sumo_files(net=LIT).items()})
    for path in (tmp_path, tmp_path / "town.sumocfg"):
        other, warned = read(path)
        assert (described(other), other.network.trips, warned) == (described(clean), clean.network.trips, "")


@pytest.mark.parametrize("name", ["my%20nets/a.net.xml", "my nets\\a.net.xml", "my nets/a.net.xml.gz"])
def test_names_in_a_configuration_count_from_its_folder_also_in_an_archive(tmp_path, name):
    files = sumo_files()
    files["my nets/a.net.xml" + ".gz" * name.endswith("gz")] = gzip.compress(files.pop("town.net.xml").encode())
    files["town.sumocfg"] = files["town.sumocfg"].replace("town.net.xml", name)
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for member, content in files.items():
            archive.writestr(f"town/{member}", content)
    assert read(tmp_path / "town.zip")[0].assignment.trips == 16


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sumocfg", "town.rou.xml", "tow.rou.xml", r"does not exist\. Did you mean .*town\.rou\.xml"),
        ("sumocfg", "town.net.xml", "town.rou.xml", "holds <routes>, but a SUMO network is a <net>"),
        ("sumocfg", "net-file", "nets", "must name one network"),
        ("net.xml", "</net>", "", "not well-formed XML, or the file is cut short"),
        ("net.xml", 'length="200"', 'length="far"', "line 10: <lane> 'e_0' has length = 'far'"),
        ("net.xml", 'fromLane="2"', 'fromLane="3"', "needs a whole number below 3"),
        ("net.xml", 'id="n" ', 'id="s" ', "<edge> 's' is there twice"),
        ("net.xml", "GrGg", "GrG", "3 letters, but its light has 4 links"),
        ("rou.xml", 'route="along"', 'route="by"', "line 3: <vehicle> 'a' names the route 'by', which is not defined"),
        ("rou.xml", 'vehsPerHour="360"', "", "needs a number, or exactly one of"),
        ("rou.xml", 'end="50"', 'end="5"', "ends at 5, before its begin, 10"),
    ],
)
def test_an_error_names_its_cause(tmp_path, name, old, new, message):
    files = sumo_files(net=LIT)
    with pytest.raises(hj.InputError, match=message):
        read(write_files(tmp_path, files | {f"town.{name}": files[f"town.{name}"].replace(old, new)}))


def test_a_route_file_alone_says_what_to_give(tmp_path):
    with pytest.raises(hj.InputError, match=r"no network\. Give the \.sumocfg"):
        read(write_sumo(tmp_path).with_name("town.rou.xml"))


@pytest.mark.parametrize("name", list(sumo_files()))
def test_entities_are_refused_in_every_file(tmp_path, name):
    (tmp_path / "own.txt").write_text("secret")
    files = sumo_files(net=NET.partition("\n")[2])
    files[name] = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{(tmp_path / "own.txt").as_uri()}">]>\n{files[name]}'
    with pytest.raises(hj.InputError, match="defines XML entities"):
        read(write_files(tmp_path, files))


def test_an_outside_definition_is_not_read(tmp_path):
    (tmp_path / "own.dtd").write_text('<!ATTLIST flow number CDATA "5">')
    files = sumo_files(routes=f'<flow id="f" {ALONG} end="9"/>')
    files["town.rou.xml"] = f'<!DOCTYPE routes SYSTEM "{(tmp_path / "own.dtd").as_uri()}">{files["town.rou.xml"]}'
    with pytest.raises(hj.InputError, match="needs a number"):
        read(write_files(tmp_path, files))


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(net, "MOST_LINKS", 3), (demand, "MOST_DEPARTURES", 3), (elements, "MOST_WITHIN", 3), (text, "LARGEST_FILE", 999)],
)
def test_size_limits_hold_after_unpacking(tmp_path, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(hj.InputError, match="which is the limit"):
        read(write_sumo(tmp_path, net=gzip.compress(NET.encode())))


def test_deep_nesting_is_refused(tmp_path):
    with pytest.raises(hj.InputError, match="32 levels"):
        read(write_sumo(tmp_path, routes="<interval>" * 5000))


def test_a_scenario_file_keeps_the_import(tmp_path):
    network = io.read_sumo(write_sumo(tmp_path, net=LIT, types=EXACT)).network
    io.write_scenario(tmp_path / "town.toml", network, t_end=300)
    again = io.read_scenario(tmp_path / "town.toml").simulate()
    pd.testing.assert_frame_equal(again.trip_table(), tr.simulate(network, 300).trip_table())


@pytest.mark.slow
def test_the_command_writes_trips_by_edge_and_its_advice_for_rerouting_works(tmp_path):
    path = str(write_sumo(tmp_path, net=LIT))
    refused = CliRunner().invoke(main, ["check", path, "--informed", "0.5"])
    assert refused.exit_code
    assert "--free-routes" in refused.output
    options = ["--informed", "0.5", "--free-routes", "--t-end", "400", "--out", str(tmp_path / "out"), "--quiet"]
    assert not CliRunner().invoke(main, ["run", path, *options], catch_exceptions=False).exit_code
    table = pd.read_csv(tmp_path / "out" / "trips.csv")
    assert table.set_index(["origin", "destination"])["trips"]["w", "n"] == 4
