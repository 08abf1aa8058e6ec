"""Tiles, threads, builds and signals: none of them may change a result."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import oracles
import pytest
from builders import assert_same_run, random_network, random_star

import hjjunction as hj
from hjjunction import traffic as tr
from hjjunction._engine import tiles
from hjjunction._engine.tables import records_from
from hjjunction._kernels import IN_USE, road
from hjjunction._kernels.common.records import TILE

AWKWARD = [1023, 1024, 1025, 1791, 1793, 1921, 3457, 5003]
SHAPES = [
    hj.Quadratic(1, 0.3, -1),
    hj.Eikonal(),
    hj.PiecewiseLinear([-1, 0, 1], [2, 0, 1]),
    hj.Power(3),
    hj.PiecewiseLinear([-2, -1, 0, 1], [4, 1, 0, 1]),
]


def rough_junction(cells, hamiltonians=SHAPES):
    rng = np.random.default_rng(cells)
    gradients = np.where(np.arange(cells) % 700 < 300, 0.4, rng.uniform(-1, 1, cells))  # calm stretches too
    return hj.Junction([hj.Branch(H, cells, np.append(0, np.cumsum(gradients))) for H in hamiltonians], {0: 0, 20.3: 1})


def all_values(sol):
    return np.concatenate([branch.u[-1] for branch in sol])


def python(code, **options):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cells", AWKWARD)
def test_tiles_change_no_bit_in_either_engine(cells, order, monkeypatch):
    problem, network = rough_junction(cells), random_star(np.random.default_rng(cells), cells)

    def both():
        sol = hj.solve(problem, 70.1, 1, save_at=1, order=order)
        return all_values(sol), tr.simulate(network, 12.3, 0.1, save_at=1, order=order)

    tiled = both()
    monkeypatch.setattr(tiles, "_TILED_FROM", 10**9)
    whole = both()
    assert np.array_equal(tiled[0], whole[0])
    # Far from a tiled road's end, its queue is recorded once in a block, and not at every step.
    one, other = (run[1].to_xarray().drop_dims(["trace", "corner"]) for run in (tiled, whole))
    assert one.equals(other)
    assert tiled[1].summary == whole[1].summary
    for name in tiled[1]:
        for end in ("entered", "exited"):
            counts = [getattr(run[1][name]._passage, end) for run in (tiled, whole)]
            assert np.array_equal(*((count.t, count.vehicles) for count in counts))


@pytest.mark.slow
def test_tiled_run_equals_the_numpy_scheme():
    branches = rough_junction(4099, SHAPES[:3]).branches
    sol = hj.solve(hj.Junction(branches), 75.2, 1, save_at=1)
    expected = oracles.junction_scheme(SHAPES[:3], [b.initial for b in branches], [1] * 3, 75.2, sol.dt)
    assert all_values(sol) == pytest.approx(np.concatenate(expected), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_threads_and_snapshots_change_no_bit(order):
    problem, network = rough_junction(20_011), random_star(np.random.default_rng(1), 30_011)
    first = all_values(hj.solve(problem, 50, 1, save_at=1, order=order, threads=1))
    roads = tr.simulate(network, 9, 0.1, save_at=1, order=order, threads=1)
    for threads, save_at in ((2, 1), (7, 14)):
        assert np.array_equal(
            all_values(hj.solve(problem, 50, 1, save_at=save_at, order=order, threads=threads)), first
        )
        other = tr.simulate(network, 9, 0.1, save_at=save_at, order=order, threads=threads)
        assert other.summary == roads.summary
        assert all(np.array_equal(other[name].density[-1], roads[name].density[-1]) for name in roads)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
def test_threads_change_no_bit_in_a_city_or_a_large_graph(monkeypatch):
    # The look for gridlock after the run would else take fifteen times the run's own steps.
    monkeypatch.setattr("hjjunction.traffic._run.density._MOST_STEPS_AHEAD", 0)
    rng = np.random.default_rng(5)
    network = random_network(rng, nodes=700, roads=2000)
    assert_same_run(*(tr.simulate(network, 20, save_at=2, threads=threads) for threads in (1, 2)))
    edges = [hj.Edge(a, b, SHAPES[0], 1, [0, rng.random(), 0]) for a, b in rng.integers(999, size=(2500, 2)).tolist()]
    assert np.array_equal(*(all_values(hj.solve(hj.Graph(edges), 1, 0.1, save_at=1, threads=n)) for n in (1, 2)))


@pytest.mark.slow
def test_concurrent_calls_give_what_one_call_does():
    problem, network = rough_junction(9001), random_star(np.random.default_rng(2), 9001)

    def both(_):
        return all_values(hj.solve(problem, 30, 1, save_at=1)), tr.simulate(network, 5, 0.1, save_at=1).summary

    values, summary = both(0)
    with ThreadPoolExecutor(4) as pool:
        for other_values, other_summary in pool.map(both, range(8)):
            assert np.array_equal(other_values, values)
            assert other_summary == summary


@pytest.mark.one_build
@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_child_runs_after_a_threaded_parent():
    finished = python("""
        import multiprocessing, numpy as np, hjjunction as hj
        problem = hj.Junction([hj.Branch(hj.Quadratic(), 1, np.sin)])
        def run():
            return hj.solve(problem, 1e-3, 1e-5, save_at=1, threads=2)[0].u
        parent = run()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(np.array_equal(pool.apply_async(run).get(60), parent))
    """)
    assert finished.stdout == "True\n", finished.stderr


@pytest.fixture(scope="module")
def other_openmp_code(tmp_path_factory):
    """The path of a library whose `quarter(x, out)` writes x / 4 from each of two OpenMP threads."""
    if sys.platform != "linux" or not shutil.which("gcc"):
        pytest.skip("needs gcc on Linux")
    source = tmp_path_factory.mktemp("openmp") / "other.c"
    source.write_text("""
        int omp_get_thread_num(void);
        void quarter(volatile double* x, double* out) {
            #pragma omp parallel num_threads(2)
            out[omp_get_thread_num()] = *x / 4;
        }
    """)
    subprocess.run(["gcc", "-fopenmp", "-shared", "-fPIC", source, "-o", source.with_suffix(".so")], check=True)
    return str(source.with_suffix(".so"))


@pytest.mark.slow
def test_other_users_of_openmp_keep_their_denormals(other_openmp_code):
    finished = python(f"""
        import ctypes, sys, numpy as np, hjjunction as hj
        hj.solve(hj.Junction([hj.Branch(hj.Quadratic(), 1, np.sin)]), 1e-4, 1e-5, save_at=1, threads=2)
        out = (ctypes.c_double * 2)()
        ctypes.CDLL({other_openmp_code!r}).quarter(ctypes.byref(ctypes.c_double(sys.float_info.min)), out)
        print(list(out))
    """)
    assert finished.stdout == f"{[sys.float_info.min / 4] * 2}\n", finished.stderr


@pytest.mark.one_build
@pytest.mark.slow
def test_child_forked_before_the_import_runs_after_other_openmp_code(other_openmp_code):
    finished = python(f"""
        import ctypes, os, signal
        ctypes.CDLL({other_openmp_code!r}).quarter(ctypes.byref(ctypes.c_double(1)), (ctypes.c_double * 2)())
        if os.fork() == 0:
            signal.alarm(60)
            import numpy as np, hjjunction as hj
            hj.solve(hj.Junction([hj.Branch(hj.Quadratic(), 1, np.sin)]), 1e-4, 1e-5, save_at=1, threads=2)
            os._exit(0)
        print(os.wait()[1])
    """)
    assert finished.stdout == "0\n", finished.stderr


@pytest.mark.filterwarnings("ignore::hjjunction.ModelWarning")
def test_engine_refuses_a_table_of_another_struct():
    run = tr.Simulation(random_network(np.random.default_rng(3), 2, 2), 1)._run
    tables = run.tables.arrays(order=1, threads=1)
    with pytest.raises(ValueError, match="dtype mismatch"):
        road.kernel.RoadEngine(tables | {"links": tables["nodes"]}, run.state.arrays(), run.times, run._history, 0, 1)


@pytest.mark.parametrize("change", [{"cuts": 0}, {"cut": 0, "other": 0}, {}])
def test_row_must_name_every_field_of_its_struct_and_no_other(change):
    assert records_from(TILE, [{"cut": 1, "item": 2, "in_lanes": 0}])[0]["item"] == 2
    with pytest.raises(KeyError):
        records_from(TILE, [{"item": 2, "in_lanes": 0} | change])


@pytest.mark.one_build
@pytest.mark.slow
def test_hj_solver_loads_nothing_of_the_road_engine():
    finished = python("""
        import sys, hjjunction as hj
        hj.solve(hj.Junction([hj.Branch(hj.Quadratic(), 1, 0)]), 1, 0.1)
        print([name for name in sys.modules if "_kernels.road" in name])
    """)
    assert finished.stdout == "[]\n", finished.stderr


@pytest.mark.one_build
@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize(
    "call",
    [
        "hj.solve(examples.limited_junction(), 1e5, 1e-4, save_at=1)",
        "tr.simulate(examples.paper_junction(), 1e9, 5)",
        "ensemble.run([examples.paper_junction()] * 5, t_end=1e9)",
    ],
)
def test_ctrl_c_stops_a_run_that_would_take_hours(call):
    finished = python(f"""
        import os, signal, threading, hjjunction as hj
        from hjjunction import ensemble, examples, traffic as tr
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        {call}
    """)
    assert finished.returncode == -signal.SIGINT
    assert "KeyboardInterrupt" in finished.stderr


def test_emptying_road_has_no_denormals_and_the_process_keeps_its_own():
    network = tr.Network("consistent")
    network.add_road("r", "a", "b", 10, tr.Greenshields(1, 1), density=0.2)
    density = tr.simulate(network, 1000, dx=1, dt=0.1, save_at=1)["r"].density
    assert not np.any((density > 0) & (density < sys.float_info.min))
    assert sys.float_info.min / 4 > 0


@pytest.mark.one_build
@pytest.mark.slow  # `make test` does not build the baseline kernels
@pytest.mark.parametrize(
    ("setting", "expected"), [("baseline", "kernels: baseline"), ("avx9", "can run only baseline")]
)
def test_environment_chooses_the_build(setting, expected):
    finished = python("import hjjunction; hjjunction.show_config()", env=os.environ | {"HJJUNCTION_KERNELS": setting})
    assert expected in finished.stdout + finished.stderr


def import_without(folder, *patterns):
    """The error from importing a copy of the package that lacks these files."""
    left_out = shutil.ignore_patterns("__pycache__", *patterns)  # other workers may be writing there
    shutil.copytree(Path(hj.__file__).parent, folder / "hjjunction", ignore=left_out)
    no_editable_install = "import sys; sys.meta_path = [f for f in sys.meta_path if 'editable' not in repr(f).lower()]"
    return python(f"{no_editable_install}; import hjjunction", cwd=folder).stderr


@pytest.mark.one_build
@pytest.mark.slow
def test_unbuilt_checkout_says_how_to_build(tmp_path):
    assert "make build" in import_without(tmp_path, "*.so", "*.pyd")


@pytest.mark.one_build
@pytest.mark.slow
def test_missing_build_says_how_to_make_it(tmp_path):
    assert "kernels are not compiled. In the checkout, run `make build`" in import_without(tmp_path, f"{IN_USE}.*")


@pytest.mark.one_build
def test_import_loads_no_library_but_numpy():
    finished = python("""
        import sys, numpy
        before = set(sys.modules)
        import hjjunction.traffic
        added = {name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names
        print(*sorted(name for name in added if "cython" not in name and name != "numpy"))
    """)
    assert finished.stdout == "hjjunction\n"
