import warnings

import matplotlib
import matplotlib.pyplot as plt
import pytest
from builders import LANE
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from synthetic_corridor import TRUTH, readings

import hjjunction as hj
from hjjunction import plot
from hjjunction import traffic as tr
from hjjunction.plot import _fonts

IN_NO_FONT = "中山"
IN_ANOTHER_FONT = "\u2322"  # Matplotlib's STIX has it, and its default font does not


def run(name):
    network = tr.Network()
    network.add_road(name, f"{name} 1", f"{name} 2", 200, LANE)
    network.add_road("next", f"{name} 2", "end", 200, LANE)
    return tr.simulate(network, 10)


def solved(name):
    return hj.solve(hj.Junction([hj.Branch(hj.Eikonal(), 1, name=name)]), 1, 0.5)


def replayed(name):
    data = readings()
    stations = [f"{name} {station}" for station in data.stations]
    return tr.replay(tr.Measurements(data.position, data.t, flow=data.flow, speed=data.speed, stations=stations), TRUTH)


PICTURES = {
    "network": lambda name: plot.network(run(name)),
    "network at a time": lambda name: plot.network(run(name), 5),
    "cumulative": lambda name: plot.cumulative(run(name), name),
    "density": lambda name: plot.density(run(name), [name, "next"]),
    "space_time": lambda name: plot.space_time(run(name), [name, "next"]),
    "trajectories": lambda name: plot.trajectories(run(name), [name, "next"]),
    "solution": lambda name: plot.solution(solved(name)),
    "gradients": lambda name: plot.gradients(solved(name), time_unit=name),
    "speed_maps": lambda name: plot.speed_maps(replayed(name))[0],
}


@pytest.fixture(autouse=True)
def _only_matplotlibs_own_fonts(monkeypatch):
    own = [font for font in fontManager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(fontManager, "ttflist", own)
    yield
    plt.close("all")


def drawn(picture, name):
    """The texts of the figure, and the warnings from making and drawing it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = PICTURES[picture](name).figure
        figure.canvas.draw()
    return " ".join(text.get_text() for text in figure.findobj(Text)), caught


@pytest.mark.slow
@pytest.mark.parametrize("picture", PICTURES)
def test_a_name_gets_another_font_in_silence(picture, caplog):
    settings = dict(plt.rcParams.items())
    texts, caught = drawn(picture, IN_ANOTHER_FONT)
    assert IN_ANOTHER_FONT in texts
    assert (caught, caplog.messages) == ([], [])
    assert dict(plt.rcParams.items()) == settings


@pytest.mark.slow
@pytest.mark.parametrize("picture", PICTURES)
def test_names_that_no_font_has_give_one_warning(picture, caplog):
    _, caught = drawn(picture, IN_NO_FONT)
    assert [warning.category for warning in caught] == [hj.ModelWarning]
    assert "No installed font" in str(caught[0].message)
    assert caplog.messages == []


@pytest.mark.slow
@pytest.mark.parametrize("picture", ["network", "speed_maps"])
def test_without_a_font_of_boxes_they_are_question_marks(picture, monkeypatch):
    monkeypatch.setattr(_fonts, "_BOXES", "absent")
    texts, caught = drawn(picture, f"a{IN_NO_FONT}")
    assert "a??" in texts
    assert len(caught) == 1
