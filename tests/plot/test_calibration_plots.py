import matplotlib.pyplot as plt
import numpy as np
import pytest
from synthetic_corridor import TRUTH, readings

import hjjunction as hj
from hjjunction import plot
from hjjunction import traffic as tr


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_diagram_is_drawn_through_its_capacity_over_every_point():
    data = readings()
    ax = plot.diagram_fit(data.density, data.flow, TRUTH, units="us")
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), data.density.ravel())
    assert ax.lines[-1].get_ydata().max() == pytest.approx(4000)
    assert ax.get_xlabel() == "density (veh/mi)"


def test_speed_maps_show_both_speeds_on_one_scale():
    run = tr.replay(readings(), TRUTH)
    left, right = (ax.collections[0] for ax in plot.speed_maps(run, start=3600))
    np.testing.assert_array_equal(left.get_array(), run.measured.speed[30:].T)
    np.testing.assert_array_equal(right.get_array(), run.simulated.speed[30:].T)
    assert left.get_clim() == right.get_clim()
    assert left.get_coordinates()[[0, -1], [0, -1]].tolist() == [[1, -250], [4, 2250]]


def test_speed_maps_need_two_axes():
    with pytest.raises(hj.InputError, match="two Matplotlib axes"):
        plot.speed_maps(tr.replay(readings(), TRUTH), ax=plt.subplots(3)[1])
