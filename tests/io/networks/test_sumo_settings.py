"""SUMO's settings are read or named; and its persons, districts and NEMA programs."""

from itertools import pairwise

import pytest
from network_files import read
from scipy.stats import truncnorm
from sumo_files import LIT, NET, program, write_files, write_sumo

import hjjunction as hj
from hjjunction import io
from hjjunction.io._networks.sumo.districts import District, edge_pairs
from hjjunction.traffic._routing.pooling.pool import pooled

TRIP = '<trip id="t" depart="0" from="w" to="-e"'
TWO_WAY = NET.replace("</net>", '<connection from="-e" to="e" fromLane="0" toLane="0"/></net>')


def vehicles(imported):
    """By route, how many there are and when the first sets off."""
    found = {}
    for trips in imported.network.trips:
        steps = sorted(trips.demand.items())
        count = sum(flow * (end - start) for (start, flow), (end, _) in pairwise(steps)) / 3600
        found[trips.route] = (round(count, 6), next(time for time, flow in steps if flow))
    return found


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"time": '<lateral-resolution value="0.8"/>'}, "the option lateral-resolution"),
        ({"time": '<not-yet-invented value="3"/>'}, "the option not-yet-invented"),
        ({"types": '<vType id="a" startupDelay="2"/>'}, "startupDelay of <vType>"),
        ({"types": '<vType id="a"><carFollowing-Krauss sigmaStep="2"/></vType>'}, "sigmaStep of <carFollowing-Krauss>"),
        ({"types": '<vType id="a"><param key="has.rerouting.device" value="true"/></vType>'}, "has.rerouting.device"),
        ({"routes": f'{TRIP} departPos="90"/>{TRIP} departPos="80"/>'}, "departPos of <trip> (2 times)"),
        ({"routes": f'{TRIP} departEdge="1"/>'}, "departEdge of <trip>"),
        ({"routes": '<vehicle id="v" depart="0"><route edges="w n" repeat="3"/></vehicle>'}, "repeat of <route>"),
        ({"additional": '<rerouter id="r" edges="w"/>'}, "1 <rerouter>"),
        ({"additional": '<interval begin="0" end="9"><edgeRelation from="w" to="n"/></interval>'}, "1 <edgeRelation>"),
        ({"net": NET.replace('id="e_0"', 'id="e_0" changeLeft="bus"')}, "changeLeft of <lane>"),
        ({"net": NET.replace("</net>", '<type id="a"><restriction speed="3"/></type></net>')}, "1 <restriction>"),
        ({"net": LIT.replace('state="GrGg"', 'state="GrGg" latestEnd="9"')}, "latestEnd of <phase>"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, changes, name):
    imported, warned = read(write_sumo(tmp_path, **changes))
    assert name in warned
    assert imported.report.counts["elements_not_read"] + imported.report.counts["settings_not_read"] == 1


def test_what_leaves_the_traffic_alone_is_not_named(tmp_path):
    time = '<fcd-output value="a.xml"/><time-to-teleport value="-1"/><mesosim value="false"/><seed value="4"/>'
    additional = '<inductionLoop id="d" lane="w_1" pos="9"/><poly id="p"><param key="a" value="b"/></poly>'
    routes = f'{TRIP} color="red" departLane="best" departPos="0.00" arrivalPos="max"/>'
    assert read(write_sumo(tmp_path, time=time, additional=additional, routes=routes))[1] == ""


@pytest.mark.parametrize(
    ("kind", "own", "factor"),
    [
        ("", 'speedFactor="0.5"', 0.5),
        ('speedFactor="normc(1,0.3,0.4,0.8)"', "", truncnorm.mean(-2, -2 / 3, 1, 0.3)),
        ('speedFactor="normc(1,0,0.4,0.8)"', "", 0.8),
        ('speedFactor="norm(0.7,0.1)"', "", 0.7),
    ],
)
def test_speed_factors(tmp_path, kind, own, factor):
    path = write_sumo(tmp_path, types=f'<vType id="a" sigma="0" {kind}/>', routes=f'{TRIP} type="a" {own}/>')
    assert pooled(read(path)[0].network).roads["w"].diagram.free_speed == pytest.approx(36 * factor)


@pytest.mark.parametrize(
    ("own", "route"), [('departEdge="1"', ("-e", "e", "-w")), ('departEdge="1" arrivalEdge="2"', ("-e", "e"))]
)
def test_a_vehicle_may_drive_part_of_its_route(tmp_path, own, route):
    routes = f'<vehicle id="v" depart="0" {own}><route edges="w -e e -w"/></vehicle>'
    imported, warned = read(write_sumo(tmp_path, net=TWO_WAY, routes=routes))
    assert (list(vehicles(imported)), warned) == ([route], "")


def test_all_lights_may_be_off_and_get_no_made_up_timing(tmp_path):
    path = write_sumo(tmp_path, net=LIT, routes="", time='<tls.all-off value="true"/>')
    imported, _ = read(path, synthetic=True)
    assert imported.network.rules["X"].signal is None
    assert (imported.report.counts["signals_without_timing"], imported.report.counts["synthetic_signals"]) == (1, 0)


@pytest.mark.parametrize(
    ("types", "spacing", "speed"),
    [
        ('<vType id="b" maxSpeed="8" minGap="1" sigma="0"/><vType id="a" refId="b" length="7"/>', 8, 8),
        ('<vType id="b" vClass="bus" sigma="0"/><vType id="a" refId="b" vClass="passenger" minGap="3"/>', 15, 10),
        ('<vType id="b" sigma="0"/><vTypeDistribution id="a"><vType refId="b"/></vTypeDistribution>', 7.5, 10),
        ('<vType id="a" vClass="public_transport" sigma="0"/>', 14.5, 10),
        ('<vType id="a" vClass="transport" sigma="0"/>', 9.6, 10),
    ],
)
def test_a_type_inherits_from_another_or_from_its_class(tmp_path, types, spacing, speed):
    diagram = pooled(read(write_sumo(tmp_path, types=types, routes=f'{TRIP} type="a"/>'))[0].network).roads["w"].diagram
    assert (diagram.jam_density, diagram.free_speed) == pytest.approx((1000 / spacing, 3.6 * speed))


def test_persons_who_drive_are_cars(tmp_path):
    routes = """<personFlow id="a" end="100" personsPerHour="360" modes="public car"><personTrip from="s" to="n"/>
    </personFlow>
    <person id="b" depart="10"><personTrip from="w" to="-e" vTypes="DEFAULT_VEHTYPE"/>
      <stop edge="-e" until="500"/><personTrip to="-w" modes="car"/></person>
    <person id="c" depart="20"><personTrip from="w" to="n" modes="public"/></person>"""
    imported, warned = read(write_sumo(tmp_path, net=TWO_WAY, routes=routes))
    assert vehicles(imported) == {("s", "n"): (10, 0), ("w", "-e"): (1, 10), ("-e", "e", "-w"): (1, 500)}
    assert all(part in warned for part in ("1 <personTrip> without a car", "1 <personTrip> by car follows"))


def test_a_table_of_relations_is_spread_by_the_weights_of_its_districts(tmp_path):
    districts = """<taz id="a"><tazSource id="w" weight="3"/><tazSource id="s" weight="1"/></taz>
    <taz id="b"><tazSink id="n" weight="2"/><tazSink id="-e" weight="0"/></taz>"""
    cells = '<tazRelation from="a" to="b" count="40"/><tazRelation from="a" to="c" count="2"/>'
    table = f'<data><interval id="car" begin="0:01:00" end="600">{cells}</interval></data>'
    write_files(tmp_path, {"n.xml": NET, "od.xml": table, "taz.xml": f"<tazs>{districts}</tazs>"})
    imported, _ = read(tmp_path / "n.xml", demand=[tmp_path / "od.xml", tmp_path / "taz.xml"])
    assert vehicles(imported) == {("w", "n"): (30, 60), ("s", "n"): (10, 60)}
    assert imported.report.counts["trips_unknown_zone"] == 2
    with pytest.raises(hj.InputError, match="no <taz> is defined"):
        read(tmp_path / "n.xml", demand=tmp_path / "od.xml")
    write_files(tmp_path, {"n.xml": NET.replace("</net>", f"{districts}</net>")})
    assert vehicles(read(tmp_path / "n.xml", demand=tmp_path / "od.xml")[0]) == vehicles(imported)


def test_few_vehicles_between_large_districts_are_dealt_out_by_the_weights():
    edges = {f"e{number}": 1.0 + 2 * (number < 50) for number in range(100)}
    pairs = edge_pairs(District(edges, {}), District({}, edges), 400, 0)
    assert len(pairs) <= 400
    for end in (0, 1):
        assert sum(share for pair, share in pairs.items() if edges[pair[end]] == 3) == pytest.approx(0.75, abs=0.01)


@pytest.mark.filterwarnings("ignore:5 trips, of 1 pair, have no path")
@pytest.mark.parametrize("net", [NET, LIT], ids=["signs", "lights"])
@pytest.mark.parametrize("destinations", [False, True])
def test_a_tables_trips_drive_the_sources_and_sinks_of_their_districts(tmp_path, net, destinations):
    """Each district has nodes that a trip could start or end at without taking its edges."""
    net = net.replace("</net>", '<connection from="-e" to="e" fromLane="0" toLane="0"/></net>')
    districts = '<taz id="a"><tazSource id="-e"/><tazSink id="w"/></taz><taz id="b" edges="-w"/>'
    districts += '<taz id="c"><tazSource id="w"/></taz>'
    path = write_sumo(tmp_path, net=net, additional=districts)
    imported, _ = read(path, demand={("a", "b"): 60, ("c", "a"): 30, ("b", "a"): 5}, destinations=destinations)
    assert imported.assignment.no_path == {("b", "a"): 5}
    io.write_scenario(tmp_path / "kept.toml", imported.network, t_end=3900)
    result = io.read_scenario(tmp_path / "kept.toml").simulate()
    assert [result[road].exited[-1] for road in ("-e", "e", "-w", "w")] == pytest.approx([60, 60, 60, 30])
    assert result.summary.exited == pytest.approx(90)


def nema(coordinated="true", barrier="4,4", kind="TS2"):
    """Phase 1 is a protected turn, which phase 6 then permits. Both rings have phase 4."""
    settings = {"ring1": "1,2,0,4", "ring2": "0,6,0,4", "barrierPhases": barrier, "barrier2Phases": "2,6"}
    settings |= {"coordinate-mode": coordinated, "controllerType": kind}
    text = "".join(f'<param key="{key}" value="{value}"/>' for key, value in settings.items())
    for name, green, state in ((1, 10, "rrrG"), (2, 25, "Grrr"), (6, 30, "rrGg"), (4, 20, "rGrr")):
        text += f'<phase name="{name}" duration="99" minDur="5" maxDur="{green}" yellow="3" red="2" state="{state}"/>'
    return f'<tlLogic id="T" type="NEMA" programID="n" offset="7">{text}</tlLogic>'


@pytest.mark.parametrize(("options", "start"), [({}, 7), ({"coordinated": "false"}, 0), ({"kind": "Type 170"}, 7 - 45)])
def test_a_nema_program_runs_at_its_greatest_greens(tmp_path, options, start):
    """It is this fixed program, in which phase 6 holds its green until the barrier."""
    stages = (10, "rrGG"), (3, "rrGy"), (2, "rrGr"), (25, "GrGg"), (3, "yryy"), (2, "rrrr")
    stages += (20, "rGrr"), (3, "ryrr"), (2, "rrrr")
    fixed = program(*stages, head=f'type="static" programID="f" offset="{start}"')
    expected = read(write_sumo(tmp_path, net=LIT, additional=fixed))[0].network.rules["X"]
    imported, warned = read(write_sumo(tmp_path, net=LIT, additional=nema(**options)))
    assert imported.network.rules["X"] == expected
    assert "greatest greens" in warned


def test_a_nema_program_needs_its_barriers(tmp_path):
    with pytest.raises(hj.InputError, match="ring2 that lists phases"):
        read(write_sumo(tmp_path, net=LIT, additional=nema(barrier="4,8")))


def test_an_edge_has_its_streets_name(tmp_path):
    path = write_sumo(tmp_path, net=NET.replace('<edge id="w"', '<edge id="w" name="Mühlweg &amp; [Ost]"'))
    assert read(path)[0].network.streets == {"w": "Mühlweg & [Ost]"}


def test_empty_configuration_is_not_passed_over_for_the_network_beside_it(tmp_path):
    write_sumo(tmp_path).write_text("")
    with pytest.raises(hj.InputError, match=r"town\.sumocfg is empty"):
        read(tmp_path)
