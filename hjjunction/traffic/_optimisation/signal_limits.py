"""Which timings a search may choose. It knows nothing of how they are run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, finite_array, point, positive, sequence
from hjjunction._base.errors import InputError
from hjjunction._base.plurals import how_many
from hjjunction.traffic._model.controllers import LEAST_GREEN
from hjjunction.traffic._model.names import known
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._optimisation.lights import Light, Timings, lights_of, retimed
from hjjunction.traffic._routing.rules import signals

_SLACK = 1e-9
_NO_LIMIT = 1e30


class _Usual(float):
    """A default that can be told from the same number, given."""


USUAL_LEAST = _Usual(LEAST_GREEN)


class SignalLimits:
    """Arrays are by light and stage. A stage is `free` if it is a green stage of a light that is `chosen`.

    Attributes
    ----------
    least, most : ndarray
        The limits of a free stage, and the duration of any other.
    cycles : (float, float) or None
        The range of the cycle that the chosen lights share; None if each keeps its own.
    whole : ndarray
        By light: whether it is timed in whole seconds, as every controller is.
    """

    def __init__(self, network: Network, nodes: Any, min_green: Any, cycle: Any, whole_seconds: bool) -> None:
        self.lights, self._must_be_whole = lights_of(network), whole_seconds
        self._rows = {light.name: row for row, light in enumerate(self.lights)}
        self._rows |= {node: row for row, light in enumerate(self.lights) for node in light.nodes}
        greens = np.zeros((len(self.lights), max((len(light.durations) for light in self.lights), default=1)))
        self.free = np.zeros(greens.shape, bool)
        wanted = set(self._rows.values() if nodes is None else map(self._row, sequence(nodes, "nodes")))
        for row, light in enumerate(self.lights):
            greens[row, : len(light.durations)] = light.durations
            self.free[row, : len(light.durations)] = np.array(light.is_green) & (row in wanted)
        self.chosen = np.asarray(self.free.any(axis=1))
        if not self.chosen.any():
            raise InputError("There is no signal to optimise. Give a node a Signal, with green for some road.")
        self.whole = self.chosen & np.array([whole_seconds or light.program is not None for light in self.lights])
        self.given, all_reds = Timings(np.array([own.offset for own in self.lights]), greens), self._all_reds()
        self.given_cycles: Array = greens.sum(axis=1) + all_reds
        self.least, self.most = greens.copy(), greens.copy()
        by_row = {self._row(node): own for node, own in min_green.items()} if isinstance(min_green, Mapping) else {}
        for row in np.flatnonzero(self.chosen).tolist():
            own = by_row.get(row, USUAL_LEAST) if isinstance(min_green, Mapping) else min_green
            own = _by_stage(network, self.lights[row], finite_array(own, "min_green")) if np.ndim(own) else own
            limits, free = _limits(self.lights[row], own, self.whole[row]), np.flatnonzero(self.free[row])
            self.least[row, free], self.most[row, free] = limits[0][free], limits[1][free]
        self._shortest, self._longest = (own.sum(axis=1) + all_reds for own in (self.least, self.most))
        self._asked = None if cycle is None else _ends_of(cycle)
        self.cycles = self._asked and self._range(*self._asked)
        self._check_room(*(self.cycles_at(end) for end in self.cycles or (None, None)))

    def _row(self, name: Any) -> int:
        return self._rows[known(name, self._rows, "signalised node")]

    def _all_reds(self) -> Array:
        return np.array([sum(light.all_reds) for light in self.lights])

    def _place(self, row: Any) -> str:
        return f"{'controller' if self.lights[row].program else 'node'} {self.lights[row].name!r}"

    def _range(self, low: float, high: float) -> tuple[float, float]:
        """The part of it that all can share."""
        shortest, longest = float(self._shortest[self.chosen].max()), float(self._longest[self.chosen].min())
        if self.whole.any() and low < high:
            if np.ceil(low - _SLACK) > high:
                raise InputError(f"cycle = ({low:g}, {high:g}) holds no whole second. Widen it, or give one cycle.")
            low, shortest = np.ceil(np.array([low, shortest]) - _SLACK).tolist()
            high, longest = np.floor(np.array([high, longest]) + _SLACK).tolist()
        low = min(max(low, shortest), high)
        return low, max(min(high, longest), low)

    def _check_room(self, low: Array, high: Array) -> None:
        if (short := np.flatnonzero(self._shortest > high + _SLACK)).size:
            worst = short[(self._shortest - high)[short].argmax()]
            greens = "least greens, in whole seconds," if self.whole[worst] else "least greens"
            kept = "yellows, all-reds and other fixed stages" if self.lights[worst].program else "all-reds"
            raise InputError(
                f"min_green cannot be met at {how_many(short.size, 'signal[s]')}. At {self._place(worst)} the "
                f"{greens} and the {kept} take {self._shortest[worst]:g}, but the cycle is {high[worst]:g}. Lower "
                "min_green, or give a longer cycle."
            )
        if (self._longest < low - _SLACK).any():
            worst = (low - self._longest).argmax()
            raise InputError(
                f"At {self._place(worst)} the stages last at most {self._longest[worst]:g}, but the cycle is at least "
                f"{low[worst]:g}. Give a shorter cycle or none, or raise its stages' max_duration."
            )

    def cycles_at(self, cycle: float | None) -> Array:
        """By light, if the chosen ones share this cycle."""
        return self.given_cycles if cycle is None else np.where(self.chosen, cycle, self.given_cycles)

    def allowed(self, cycle: float) -> float:
        assert self.cycles is not None
        return float(np.clip(round(cycle) if self.whole.any() else cycle, *self.cycles))

    def spare(self, cycles: Array) -> Array:
        return np.asarray(np.maximum(cycles - self._shortest, 0.0) * self.chosen)

    def shared_out(self, shares: Array, cycles: Array) -> Array:
        """Greens that divide the spare time in these proportions, as far as their limits let them."""
        shares = (np.maximum(shares, 0.0) + 1e-12) * self.free
        parts = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        return self.nearest(self.least + self.spare(cycles)[:, None] * parts, cycles)

    def nearest(self, greens: Array, cycles: Array) -> Array:
        """The projection onto the greens that fill each cycle: all move by one amount, up to their limits."""
        spare = self.spare(cycles)
        extra, room = (greens - self.least) * self.free, np.minimum(self.most - self.least, spare[:, None])
        levels = np.sort(np.hstack([extra, extra - room]), axis=1)[:, ::-1]
        totals = np.clip(extra[:, None] - levels[..., None], 0.0, room[:, None]).sum(axis=2)
        level = np.array(list(map(np.interp, spare, totals, levels)))
        return np.asarray(self.least + np.clip(extra - level[:, None], 0.0, room))

    def rounded(self, timings: Timings) -> Timings:
        """To whole seconds. Where the greens cannot all be whole in their cycle, the longest has the fraction."""
        offsets, greens = np.where(self.whole, np.round(timings.offsets), timings.offsets), timings.greens.copy()
        for row in np.flatnonzero(self.whole).tolist():
            own, least, most = timings.greens[row], self.least[row], self.most[row]
            greens[row] = np.clip(np.floor(own + 1e-6), least, most)
            left = round(float(own.sum() - greens[row].sum()), 9)
            for stage in np.argsort(greens[row] - own, kind="stable"):  # the largest remainders first
                more = min(np.floor(greens[row, stage] + 1), most[stage]) - greens[row, stage]
                if more <= left:
                    greens[row, stage], left = greens[row, stage] + more, round(left - more, 9)
            for stage in np.argsort(-own, kind="stable"):
                more = min(left, most[stage] - greens[row, stage]) if left > 0 else 0.0
                greens[row, stage], left = greens[row, stage] + more, left - more
        return Timings(offsets, greens)

    def timed(self, network: Network, timings: Timings) -> Network:
        """A copy of the network, with these timings at the chosen lights, rounded where they must be."""
        offsets, greens = self.rounded(timings)
        offsets = offsets % np.round(greens.sum(axis=1) + self._all_reds(), 9)
        lights = [light for light, is_chosen in zip(self.lights, self.chosen, strict=True) if is_chosen]
        return retimed(
            network, lights, Timings(np.where(self.whole, np.round(offsets), offsets)[self.chosen], greens[self.chosen])
        )

    def breach(self) -> str:
        """How the plan given lies outside the limits; empty if it does not."""
        cycles, greens = self.given_cycles, self.given.greens
        faults = {"has a green below min_green": (greens < self.least - _SLACK).any(axis=1)}
        if self._asked:
            faults["has another cycle"] = (cycles < self._asked[0] - _SLACK) | (cycles > self._asked[1] + _SLACK)
        if self._must_be_whole:
            moves = np.column_stack(self.rounded(self.given)) - np.column_stack(self.given)
            faults["is not timed in whole seconds"] = np.abs(moves).max(axis=1) > _SLACK
        for fault, where in faults.items():
            if (where & self.chosen).any():
                return f"{self._place((where & self.chosen).argmax())} {fault}"
        return ""


def _ends_of(cycle: Any) -> tuple[float, float]:
    low, high = (positive(end, "cycle") for end in (point(cycle, "cycle") if np.ndim(cycle) else (cycle, cycle)))
    if low > high:
        raise InputError(f"cycle must be a number or (shortest, longest), not ({low:g}, {high:g}).")
    return low, high


def _by_stage(network: Network, light: Light, least: Array) -> Array:
    """A controller's least greens may also be given by green stage, or by the phases of a node's signal."""
    durations, is_green = np.array(light.durations), np.array(light.is_green)
    if least.shape == durations.shape:
        return least
    for signal in (signals(network)[node] for node in light.nodes if light.program):
        if least.shape == (is_green.sum(),):
            return np.asarray(least[np.maximum(is_green.cumsum() - 1, 0)])
        if least.shape == (len(signal.phases),):
            ends = np.cumsum([phase.duration + phase.all_red for phase in signal.phases])
            middles = (light.offset - signal.offset + durations.cumsum() - durations / 2) % ends[-1]
            return np.asarray(least[np.searchsorted(ends, middles)])
    place, parts = ("controller", "stages") if light.program else ("node", "phases")
    raise InputError(
        f"min_green at {place} {light.name!r} must be a number, or one for each of its {durations.size} {parts}."
    )


def _limits(light: Light, min_green: Any, is_whole: bool) -> tuple[Array, Array]:
    """By stage. Those that a controller has of its own always admit its present durations."""
    durations, least = np.array(light.durations), finite_array(min_green, "min_green")
    positive(least.min(), "min_green")
    least = np.broadcast_to(np.ceil(least - _SLACK) if is_whole else least, durations.shape)
    if light.program is None:
        return least, np.full(durations.shape, _NO_LIMIT)
    is_usual, stages = isinstance(min_green, _Usual), light.program.stages
    own = np.ceil([(stage.min_duration or LEAST_GREEN * is_usual) - _SLACK for stage in stages])
    least = np.maximum(np.minimum(own, durations), 0.0 if is_usual else least)
    most = np.floor([(stage.max_duration or _NO_LIMIT) + _SLACK for stage in stages])
    return least, np.maximum.reduce([most, durations, least])
