"""Full disks and signals. Each is real, and so is met in a process of its own."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
import time

import pytest
from builders import chain
from click.testing import CliRunner

from hjjunction import examples, io
from hjjunction.cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")

PRELUDE = """
import os, resource, signal, sys, weakref
from hjjunction import InputError, examples, io, plot
from hjjunction.cli import main
from hjjunction.io._files import netcdf

signal.signal(signal.SIGINT, signal.default_int_handler)
freeway = examples.scenario_path("freeway")

def limit(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))

def run():
    main(["run", str(freeway), "--out", "o", "--overwrite", "--quiet", "--save-at", "300"])

def before(owner, name, action):
    original = getattr(owner, name)
    setattr(owner, name, lambda *arguments: (action(), original(*arguments))[1])
"""


def command(program):
    """Under a limit on the size of files, Python would leave truncated bytecode behind, so it writes none."""
    return [sys.executable, "-B", "-c", PRELUDE + textwrap.dedent(program)]


def python(program, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command(program), text=True, timeout=120, **streams)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    arguments = ["run", str(examples.scenario_path("freeway")), "--out", str(out), "--t-end", "60", "--save-at", "2"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    return out


@pytest.fixture
def earlier(finished_run, tmp_path):
    return contents(shutil.copytree(finished_run, tmp_path / "o"))


@pytest.mark.slow
def test_full_disk_at_any_point_is_an_error_that_names_the_file(tmp_path):
    done = python("""
        scenario = io.read_scenario(freeway)
        result = scenario.simulate()
        io.write_result("r.nc", result)
        size = os.path.getsize("r.nc")
        open("r.nc", "w").write("earlier")
        for room in [0, 1, 100, *range(2000, size, size // 24), size - 26, size - 25, size - 1]:
            limit(room)
            try:
                io.write_result("r.nc", result, overwrite=True)
            except InputError as error:
                print(error)
            else:
                print("written")
        limit(200)
        try:
            io.write_scenario("new/s.toml", scenario)
        except InputError as error:
            print(error)
    """)
    assert (done.returncode, done.stderr, contents(tmp_path)) == (0, "", {"r.nc": b"earlier"})
    assert set(done.stdout.splitlines()) == {
        f"Cannot write to {name}: File too large." for name in ("r.nc", "new/s.toml")
    }


@pytest.mark.slow
@pytest.mark.parametrize("fill", ["limit(500)", "limit(100_000)", "before(plot, 'totals', lambda: limit(500))"])
def test_full_disk_ends_the_command_with_one_message(tmp_path, earlier, fill):
    done = python(f"{fill}; run()")
    assert (done.returncode, done.stderr) == (2, "Error: Cannot write to o: File too large.\n")
    assert contents(tmp_path / "o") == earlier


@pytest.mark.slow
def test_full_disk_under_the_standard_output_is_one_message():
    with open("f.toml", "w") as file:
        done = python("limit(0); main(['example', 'freeway'])", stdout=file)
    assert (done.returncode, done.stderr) == (2, "Error: Cannot write the standard output: File too large.\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "stop", "status"),
    [
        ("netcdf._PatientFile, 'write'", "signal.raise_signal(signal.SIGINT)", 130),
        ("netcdf._PatientFile, 'write'", "signal.raise_signal(signal.SIGTERM)", -signal.SIGTERM),
        ("io.Scenario, '__post_init__'", "signal.raise_signal(signal.SIGTERM)", -signal.SIGTERM),
        ("plot, 'totals'", "weakref.finalize(set(), signal.raise_signal, signal.SIGINT)", 130),  # Python drops it
    ],
)
def test_signal_stops_the_command_and_leaves_the_earlier_result(tmp_path, earlier, place, stop, status):
    done = python(f"before({place}, lambda: {stop}); run()")
    assert (done.returncode, contents(tmp_path / "o")) == (status, earlier)


@pytest.mark.slow
def test_programs_own_handler_is_called_and_kept():
    done = python("""
        calls = []
        signal.signal(signal.SIGTERM, handler := lambda *_: calls.append(1))
        before(netcdf, "_chunk_shape", lambda: signal.raise_signal(signal.SIGTERM))
        io.write_result("r.nc", io.read_scenario(freeway).simulate())
        print(bool(calls), signal.getsignal(signal.SIGTERM) is handler, io.read_result("r.nc").t_end)
    """)
    assert done.stdout == "True True 5400.0\n"


@pytest.mark.slow
def test_scratch_folder_is_spared_while_its_run_lives_and_cleared_once_it_is_killed(tmp_path):
    program = command("before(plot, 'totals', lambda: (print(flush=True), input())); run()")
    with subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        io.write_scenario("o/a.toml", chain([500], 900))
        assert len(list(tmp_path.glob("o/.partial-*/result.nc"))) == 1
        process.kill()
    io.write_scenario("o/b.toml", chain([500], 900))
    assert set(contents(tmp_path / "o")) == {"a.toml", "b.toml"}


@pytest.mark.parametrize(
    ("name", "days", "kept"),
    [
        ("s.toml", 2, False),
        ("s.toml", 0, True),
        ("thesis.tex", 2, True),
        (".hjjunction-lock", 0, True),
        (".hjjunction-lock", 2, False),
    ],
)
def test_scratch_folder_of_version_0_1_or_of_another_machine_is_cleared_after_a_day(tmp_path, name, days, kept):
    (scratch := tmp_path / ".partial-abcd1234").mkdir()
    (scratch / name).write_text("another machine\n")
    os.utime(scratch, (time.time() - 86400 * days,) * 2)
    io.write_scenario("s.toml", chain([500], 900))
    assert scratch.exists() == kept
