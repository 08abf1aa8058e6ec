"""The schemes in plain NumPy, written from the paper, and closed forms. They share no code with the kernels."""

import numpy as np

# examples.limited_junction in closed form, by limiter and branch: u at t = 1 and x = 0, 0.5, 1, 2, 3.
FLUX_LIMITED = {
    None: [
        [-0.5, -1, -1.5, -2.5, -3.5],
        [-0.5, 0.362372435696, 1.224744871392, 2.75, 3.75],
        [-0.5, -0.5625, -0.8125, -1.3125, -1.8125],
    ],
    2: [
        [-2, -1, -1.5, -2.5, -3.5],
        [-2, -0.883974596216, 0.232050807569, 2.464101615138, 3.75],
        [-2, -1.177124344468, -0.8125, -1.3125, -1.8125],
    ],
}


def step_lengths(t_end, dt):
    whole = int(t_end / dt + 1e-9)
    return [dt] * whole + [t_end - whole * dt] * int(t_end - whole * dt > 1e-9 * dt)


def junction_scheme(hamiltonians, values, dx, t_end, dt, limiter=-np.inf, copied=()):
    """(NS). Each far end holds its initial gradient, unless its branch is in `copied`."""
    values = [np.array(u, dtype=float) for u in values]
    held = [(u[-1] - u[-2]) / h for u, h in zip(values, dx, strict=True)]
    for span in step_lengths(t_end, dt):
        gradients = [np.diff(u) / h for u, h in zip(values, dx, strict=True)]
        at_junction = max(limiter, *(H.minus(p[0]) for H, p in zip(hamiltonians, gradients, strict=True)))
        for branch, (H, u, p) in enumerate(zip(hamiltonians, values, gradients, strict=True)):
            ahead = np.append(p[1:], p[-1] if branch in copied else held[branch])
            u[1:] -= span * np.maximum(H.plus(p), H.minus(ahead))
            u[0] -= span * at_junction
    return values


def graph_scheme(edges, values, t_end, dt, limiters):
    """(NS) with the junction condition at every vertex. `edges` are (tail, head, H, dx)."""
    values = [np.array(u, dtype=float) for u in values]
    for span in step_lengths(t_end, dt):
        gradients = [np.diff(u) / dx for u, (*_, dx) in zip(values, edges, strict=True)]
        at = dict(limiters)
        for (tail, head, H, _), p in zip(edges, gradients, strict=True):
            at[tail] = max(at.get(tail, -np.inf), H.minus(p[0]))
            at[head] = max(at.get(head, -np.inf), H.plus(p[-1]))
        for (tail, head, H, _), u, p in zip(edges, values, gradients, strict=True):
            u -= span * np.concatenate([[at[tail]], np.maximum(H.plus(p[:-1]), H.minus(p[1:])), [at[head]]])
    return values


def density_scheme(diagrams, densities, shares, upstream, dx, t_end, dt):
    """(LWRscheme), in consistent units. The first roads come in, one for each `upstream` density."""
    densities, ins = [np.array(rho, dtype=float) for rho in densities], len(upstream)
    for span in step_lengths(t_end, dt):
        demand = [f.demand(rho) for f, rho in zip(diagrams, densities, strict=True)]
        supply = [f.supply(rho) for f, rho in zip(diagrams, densities, strict=True)]
        offers = [d[-1] for d in demand[:ins]] + [s[0] for s in supply[ins:]]
        through = min(offer / share for offer, share in zip(offers, shares, strict=True) if share > 0)
        for road, (f, rho, d, s) in enumerate(zip(diagrams, densities, demand, supply, strict=True)):
            first = min(f.demand(upstream[road]), s[0]) if road < ins else shares[road] * through
            last = shares[road] * through if road < ins else min(d[-1], s[-1])
            rho -= span / dx[road] * np.diff(np.concatenate([[first], np.minimum(d[:-1], s[1:]), [last]]))
    return densities


def node_model(demands, fractions, supplies, weights):
    """The flows of Tampere et al., by another route: all roads grow by weight, and each stops when it must."""
    flows, growing = np.zeros(len(demands)), np.asarray(demands) > 0
    while growing.any():
        rates = np.where(growing, weights, 0.0)
        claims = rates @ fractions
        until_full = np.where(claims > 0, (supplies - flows @ fractions) / np.where(claims > 0, claims, 1), np.inf)
        until_met = np.where(growing, (demands - flows) / weights, np.inf)
        grow = min(until_full.min(), until_met.min())
        flows += grow * rates
        growing &= (until_met > grow) & ~(fractions[:, until_full <= grow] > 0).any(axis=1)
    return flows
