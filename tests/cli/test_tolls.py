"""An import's tolls and distances reach every kind of route."""

import pytest
from click.testing import CliRunner
from network_files import TNTP_UNITS, write_tntp

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.cli import main

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 3
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 3
<TOLL FACTOR> 1
<END OF METADATA>
~ init_node term_node capacity length free_flow_time b power speed toll link_type ;
1 2 3600 1 1 0.15 4 0 10 1 ;
1 3 3600 1 1 0.15 4 0 0 1 ;
3 2 3600 1 1 0.15 4 0 0 1 ;
"""
TRIPS = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 10;\n"


@pytest.fixture
def tolled(tmp_path):
    write_tntp(tmp_path / "tntp", net=NET, trips=TRIPS, node=None)
    with pytest.warns(hj.ModelWarning, match="to be assumed"):
        return io.read_network(tmp_path / "tntp", **TNTP_UNITS, period=60, destinations=True).network


def test_the_files_tolls_and_their_weight_are_the_networks(tolled):
    assert (dict(tolled.tolls), tolled.value_of_time) == ({("1>2", None): 10}, pytest.approx(60))


@pytest.mark.parametrize(
    "act",
    [
        lambda network: tr.simulate(network, 300),
        lambda network: tr.equilibrate(network, 300, dt=5).result,
        lambda network: (network.set_rerouting(1, weight=1), tr.simulate(network, 300))[1],
        lambda network: (network.set_rerouting(1, weight=1), tr.simulate(network, 300, scheme="vehicles"))[1],
        lambda network: (network.clear_routes(), tr.simulate(network, 300))[1],
    ],
)
def test_nobody_pays_ten_minutes_to_save_one(tolled, act):
    result = act(tolled)
    assert result["1>2"].entered[-1] == 0 < result["1>3"].entered[-1]


def test_distances_reach_dynamic_routes(tmp_path):
    """The direct road is half a minute quicker, but 1 km longer."""
    net = NET.replace("1 2 3600 1 1 0.15 4 0 10", "1 2 3600 3 1.5 0.15 4 0 0")
    write_tntp(tmp_path / "tntp", net=net, trips=TRIPS, node=None)
    with pytest.warns(hj.ModelWarning, match="to be assumed"):
        city = io.read_network(tmp_path / "tntp", **TNTP_UNITS, period=60, destinations=True, distance_weight=2)
    assert dict(city.network.penalties) == pytest.approx({"1>2": 360, "1>3": 120, "3>2": 120})
    assert tr.equilibrate(city.network, 300, dt=5).result["1>2"].entered[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--routing=dynamic", "--informed=1"])
@pytest.mark.parametrize("source", [["tntp", "--length-unit=km", "--time-unit=min", "--period=60"], ["tolled.toml"]])
def test_command_keeps_the_tolls_of_the_files_and_of_their_scenario(tolled, tmp_path, monkeypatch, source, flag):
    monkeypatch.chdir(tmp_path)
    io.write_scenario("tolled.toml", tolled)
    ran = CliRunner().invoke(main, ["run", *source, flag, "--t-end=300", "--dt=5", "--out=out"])
    assert ran.exit_code == 0, ran.output
    assert io.read_result("out")["1>2"].entered[-1] == 0
