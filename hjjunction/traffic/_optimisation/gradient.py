"""The exact gradient of a run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hjjunction._base.checks import Array, assign, finite_array, instance, positive
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction._engine.running import check_order
from hjjunction.traffic._model.names import as_flag, known
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._model.units import quantity
from hjjunction.traffic._optimisation.adjoint import MEMORY, Adjoint
from hjjunction.traffic._optimisation.lowered import Lowered, Settings, Slots, check_differentiable


@dataclass(frozen=True, eq=False, repr=False)
class Gradient:
    """A total of a run, and its derivatives.

    Attributes
    ----------
    value : float
        The total delay (veh s), or the weighted counts.
    inflows, meters : dict of ndarray
        By node and by road: the derivative by each step of the schedule, per veh/h. A number has one step, and steps
        that begin after t = 0 have one before them. A callable has one for each piece in which it is sampled.
    offsets : dict of float
        By node: the derivative by the signal's offset, per s.
    greens : dict of ndarray
        By node: the derivative by each phase's duration, per s, which lengthens the cycle too. To move green from one
        phase to another in the same cycle, take the difference.
    """

    value: float
    inflows: dict[str, Array]
    meters: dict[str, Array]
    offsets: dict[str, float]
    greens: dict[str, Array]

    _unit = ""  # of the value. `gradient` sets it.

    def __repr__(self) -> str:
        by = (
            f"{how_many(len(self.inflows), 'inflow[s]')}, {how_many(len(self.meters), 'meter[s]')} and "
            f"{how_many(len(self.offsets), 'signal[s]')}"
        )
        return f"<Gradient of {quantity(self.value, self._unit)}, by {by}>"


def gradient(
    network: Network,
    t_end: float,
    dx: float | None = None,
    dt: float | None = None,
    *,
    counts: Mapping[str, ArrayLike] | None = None,
    memory: float = MEMORY,
    order: int = 1,
    controller: None = None,
    overflow: bool = False,
) -> Gradient:
    """Differentiate the total delay by every inflow, meter rate, offset and green, for the cost of a few runs.

    It is the derivative of the scheme as it is computed. See :doc:`/optimisation` for kinks, and for what it covers.

    Parameters
    ----------
    network, t_end, dx, dt
        As for `simulate`. Trips, signals that follow the traffic and `MaxFlow` are refused.
    counts : dict, optional
        ``{detector: weights}``, one number or one for each of its intervals. The total is then the sum of the
        detectors' counts times these weights, in place of the delay.
    memory : float
        The most (MiB) for what the run must remember. Beyond it, parts are run twice, which changes no digit.
    order, controller, overflow
        Only `simulate`'s defaults are covered.

    Examples
    --------
    A queue of 300 veh/h grows for an hour. Each veh/h more at the meter saves half a vehicle-hour:

    >>> net = tr.Network()
    >>> net.add_road("ramp", "a", "b", length=20, diagram=tr.Triangular(72, 1800, 150))
    >>> net.set_node("a", tr.Inflow(900))
    >>> net.set_meter("ramp", 600)
    >>> (tr.gradient(net, t_end=3600).meters["ramp"] / 3600).round(2)
    array([-0.5])
    """
    check_differentiable(network)
    for refused, what, remedy in (
        (check_order(order) != 1, "order=2", "Use order=1."),
        (controller is not None, "a controller", "Give its actions as schedules."),
        (as_flag(overflow, "overflow"), "overflow", "Leave it out."),
        (network.trips, "trips, which keep their destinations", "Use turning fractions, as assign gives them."),
    ):
        if refused:
            raise InputError(f"Gradients do not cover {what}. {remedy}")
    lowered = Lowered(network, Settings(t_end, dx, dt))
    slots, weights = (lowered.delay_slots, lowered.delay_weights) if counts is None else _weights(lowered, counts)
    adjoint = Adjoint(lowered, positive(memory, "memory"))
    delay = adjoint.forward()
    value, seed = delay if counts is None else float(weights @ lowered.numbers[slots]), adjoint.seed()
    np.add.at(seed, slots, weights)
    by = adjoint.backward(seed)
    nodes, (offsets, parts) = lowered.signals.nodes, lowered.signals.derivatives(lowered.split(by))
    greens, durations = parts[:, ::2], lowered.signals.given.greens[:, ::2]
    found = Gradient(
        value - adjoint.nudged_by(by),
        {node: by[own] / lowered.hours for node, own in lowered.inflows.items()},
        {road: by[own] / lowered.hours for road, own in lowered.meters.items()},
        dict(zip(nodes, offsets.tolist(), strict=True)),
        {node: own[given > 0] for node, own, given in zip(nodes, greens, durations, strict=True)},
    )
    time = network._units.time
    assign(found, _unit=time and (f"veh {time}" if counts is None else "veh"))
    return found


def _weights(lowered: Lowered, counts: Mapping[str, ArrayLike]) -> tuple[Slots, Array]:
    instance(counts, Mapping, "counts", "a dict of weights by detector")
    slots, weights = list[Slots](), list[Array]()
    if not counts:
        raise InputError("counts is empty. Give {detector: weights}, or leave it out for the total delay.")
    for name, given in counts.items():
        own = lowered.readings_of(known(name, lowered.network.detectors, "detector"))
        values = finite_array(given, f"The weights of detector {name!r}")
        if values.shape not in ((), own.shape):
            raise InputError(
                f"Detector {name!r} has {how_many(own.size, 'interval[s]')}, but its weights have shape {values.shape}."
            )
        slots.append(own)
        weights.append(np.broadcast_to(values, own.shape))
    return np.concatenate(slots), np.concatenate(weights)
