"""The command's classes, their tables, and its skims."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from network_files import GMNS, TNTP, write_gmns, write_tntp

from hjjunction import io
from hjjunction.cli import main

SHORT = ["--period=600", "--t-end=1200", "--dt=5", "--out=out"]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """The diamond's quick road takes 120 s and costs 1. The other takes 160 s."""
    monkeypatch.chdir(tmp_path)
    links = GMNS["link"].replace("lanes", "lanes,toll").replace("63,2\n24", "63,2,1\n24")
    write_gmns(tmp_path / "gmns", link=links, demand="o_zone_id,d_zone_id,car,hgv,van\n10,40,30,4,6\n")


def invoke(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.slow
def test_each_class_has_its_table_and_its_skims_in_equilibrium_and_over_days():
    how = ["--routing=dynamic", "--days=2", "--arrivals=even"]
    classes = ["--classes=car", "--classes", "goods, pce=2, value-of-time=120, matrix=hgv, matrix=van"]
    done = invoke("run", "gmns", *classes, "--toll-weight=1", "--skims=300", *how, *SHORT)
    assert (done.exit_code, "changed nothing" in done.output) == (0, False), done.output
    table = pd.read_csv("out/trips_by_class.csv", index_col="vehicle_class")
    np.testing.assert_allclose(
        table.loc[["car", "goods"], ["trips", "mean_time", "mean_toll"]], [[30, 160, 0], [10, 120, 1]], 0.02
    )
    with h5py.File("out/skims.omx") as file:
        found = {name: matrix[0, 1] for name, matrix in file["data"].items()}
        assert file["lookup/zone"][:].tolist() == [b"10", b"40"]
    expected = {"time__car": 160, "distance__car": 2200, "toll__car": 0}
    assert found == pytest.approx(expected | {"time__goods": 120, "distance__goods": 2100, "toll__goods": 1}, 0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("pce", "unit"), [(1, None), (2, "pcu")])
def test_files_say_when_they_count_car_units_and_the_tolls_are_added_up(pce, unit):
    classes = ["--classes=car", f"--classes=hgv,pce={pce},value-of-time=120"]
    done = invoke("run", "gmns", *classes, "--toll-weight=1", "--destinations", *SHORT)
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["exited"], summary.get("counted_in")) == (pytest.approx(30 + 4 * pce), unit)
    for name, expected in {"roads": unit, "network": unit, "movements": unit, "trips": None}.items():
        assert pd.read_csv(f"out/{name}.csv").iloc[0].get("counted_in") == expected
    assert re.search(r"tolls paid, if arrived +4\.00", done.output)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert (f"A {unit or 'veh'} h is one" in page, "<dt>Tolls</dt><dd><b>4.0</b>" in page) == (True, True)


@pytest.mark.slow
def test_skims_of_turning_fractions_have_the_files_zones_even_without_trips(tmp_path):
    write_tntp(tmp_path / "tntp", net=TNTP["net"].replace("NODE> 4", "NODE> 1"), trips="Origin 1\n2 : 10;\n")
    done = invoke("run", "tntp", "--length-unit=km", "--time-unit=min", "--skims=0", "--skims=60", *SHORT)
    assert "Skims of 3 zones are in skims.omx. 3 pairs lack a route" in done.output
    with h5py.File("out/skims.omx") as file:
        np.testing.assert_allclose(file["data/time__60"][0], [0, 240, 120])
    assert io.read_result("out").skims(60, [1, 2]).time[0, 1] == pytest.approx(240)


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--skims=1200", "--skims is 1200, but trips must set off from 0 to before the end"),
        ("--skims=nan", "--skims is nan"),
        ("--classes=pce=2", "must begin with a class's name"),
        ("--classes=hgv,pce=two", "'two' is not a valid float"),
        ("--classes=hgv,size=2", "a setting of 'hgv' must be"),
        ("--classes=bus", "needs the trips of 'bus'"),
    ],
)
def test_bad_flags_are_refused_before_the_run(flag, message, tmp_path):
    done = invoke("run", "gmns", "--classes=car", flag, *SHORT)
    assert (done.exit_code > 0, message in done.stderr, (tmp_path / "out").exists()) == (True, True, False), done.stderr


def test_toll_weight_that_no_class_uses_is_named():
    done = invoke("check", "gmns", "--classes=car,value_of_time=10", "--toll-weight=1")
    assert "--toll-weight changed nothing: every class has a value of time of its own" in done.stderr
