"""A result says which of its parts were not measured."""

import pytest

from hjjunction import traffic as tr


@pytest.mark.parametrize(("source", "label"), [("synthetic", "SYNTHETIC"), ("estimated", "ESTIMATED")])
def test_a_result_labels_trips_that_were_not_measured(source, label):
    net = tr.Network()
    net.add_road("main", "a", "b", length=200, diagram=tr.Triangular(72, 1800, 150))
    net.set_provenance({"trips": source, "map": "openstreetmap"})
    assert f"in metric units, {label} trips: " in repr(tr.simulate(net, 10))
