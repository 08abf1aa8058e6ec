"""Seeded junctions and networks that the exact formula covers, with every kind of Hamiltonian and far end."""

import numpy as np

import hjjunction as hj
from hjjunction import traffic as tr


def concave_diagram(rng):
    speed, jam, part = rng.uniform(0.6, 1.4), rng.uniform(0.8, 1.5), rng.uniform(0.2, 0.5)
    capacity = speed * part * jam
    return [
        lambda: tr.Greenshields(speed, jam),
        lambda: tr.Triangular(speed, capacity, jam),
        lambda: tr.Trapezoidal(speed, capacity / 2, jam, speed * part / (1 - part)),
        lambda: tr.BiParabolic(part * jam, jam, capacity / 2, rng.choice([1.2, 1.5, 2])),
        lambda: tr.PiecewiseLinear(
            jam * np.array([0, 0.1, part, 0.7, 1]), capacity * np.array([0, 0.55, 1, 0.7, 0]) / 2
        ),
    ][rng.integers(5)]()


def convex_hamiltonian(rng):
    scale, p0, minimum = rng.uniform(0.5, 2), rng.uniform(-0.5, 0.5), rng.uniform(-0.5, 0.2)
    corners = p0 + np.array([-2, -0.6, -0.1, 0.2, 0.7, 2])
    return [
        lambda: hj.Quadratic(scale, p0, minimum),
        lambda: hj.Eikonal(scale, minimum, p0),
        lambda: hj.Power(rng.uniform(1.3, 3.5), scale, p0, minimum),
        lambda: hj.PiecewiseLinear(corners, minimum + scale * np.array([1.9, 0.2, 0, rng.choice([0, 0.03]), 0.3, 2])),
        lambda: concave_diagram(rng).hamiltonian(rng.uniform(0.5, 1), ["incoming", "outgoing"][rng.integers(2)]),
        lambda: hj.Hamiltonian.from_function(lambda p: np.cosh(p - p0) + 0.3 * np.abs(p - 0.6) - 1.3),
    ][rng.integers(6)]()


def random_junction(seed):
    rng, branches = np.random.default_rng(seed), []
    for _ in range(rng.integers(1, 5)):
        length, pieces = rng.integers(4, 9) / 4, rng.integers(1, 6)
        y = length * np.append(0, np.cumsum(widths := rng.uniform(0.3, 1, pieces)) / widths.sum())
        u = np.append(0, np.cumsum(rng.uniform(-1.3, 1.3, pieces) * np.diff(y)))
        ends = [hj.FixedGradient(), hj.CopiedGradient(), hj.CopiedGradient(), hj.FixedValue(u[-1])]
        ends += [hj.FixedGradient(rng.uniform(-1.3, 1)), hj.FluxLimiter(rng.uniform(-0.5, 1))]
        initial = hj.Corners(dict(zip(y, u, strict=True)))
        branches.append(hj.Branch(convex_hamiltonian(rng), length, initial, far_end=ends[rng.integers(6)]))
    return hj.Junction(branches, rng.uniform(-0.3, 1) if rng.random() < 0.5 else None)


def random_network(seed):
    """One seed in four gives a single road."""
    rng, network, shares = np.random.default_rng(seed), tr.Network("consistent"), {}
    ends = [("a", "b")]
    if seed % 4:
        ends = [(f"a{i}", "J") for i in range(rng.integers(1, 4))] + [("J", f"b{i}") for i in range(rng.integers(1, 4))]
    for name, (start, end) in enumerate(ends):
        diagram, lanes, length = concave_diagram(rng), rng.choice([1, 2, 1.5]), rng.integers(4, 9) / 4
        jam, capacity, pieces = lanes * diagram.jam_density, lanes * diagram.capacity, rng.integers(1, 5)
        starts = length * (np.arange(pieces) + np.append(0, rng.uniform(0, 0.6, pieces - 1))) / pieces
        densities = jam * np.clip(rng.uniform(-0.05, 1.05, pieces), 0, 1)
        network.add_road(name, start, end, length, diagram, lanes, dict(zip(starts, densities, strict=True)))
        shares[name] = rng.uniform(0.3, 1)
        for node, limited in ((start, tr.Inflow), (end, tr.Exit)):
            rules = [tr.Transmissive(), tr.FixedDensity(jam * rng.random()), limited(1.2 * capacity * rng.random())]
            if node != "J" and (kind := rng.integers(4)) < 3:
                network.set_node(node, rules[kind])
    if seed % 4:
        sides = [[int(road) for road in side] for side in (network.incoming("J"), network.outgoing("J"))]
        network.set_node(
            "J", tr.FixedShares({i: shares[i] / sum(map(shares.get, side)) for side in sides for i in side})
        )
    return network
