"""The search for timings on random days of whole vehicles, which have no gradient."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from hjjunction._base.checks import Array
from hjjunction._engine.workers import Pool
from hjjunction.traffic._optimisation.lights import Timings
from hjjunction.traffic._optimisation.rehearsals import Rehearsals
from hjjunction.traffic._optimisation.signal_limits import SignalLimits
from hjjunction.traffic._optimisation.signal_search import USUAL_STARTS

_PAIRS = 6  # of mirrored samples, in a generation
_GENERATIONS = (7, 3, 4)  # for the splits, at each cycle, and for each finalist
_FOR_THE_WINNER = (3, 20, 60)  # generations for each light, and their least and most
_FINALISTS = 2
_SCAN = 28  # random offsets
_DAYS = 3  # on which plans are compared
_RUNG = 1.45  # the most ratio between two cycles that are tried
_NEIGHBOURS = 4
_SPREADS = (0.05, 0.05, 0.04)  # of a sample's phases, greens over the cycle, and logarithm of the cycle


class Guess(NamedTuple):
    """A plan in terms that keep their meaning when the cycle changes."""

    cycle: float | None  # None if each light keeps its own
    phases: Array  # by light: the middle of its main green, in cycles
    shares: Array  # by light and stage, of the spare green; one below 0 is held at its least


class Evolution:
    """An evolution strategy, in which each light learns from the delay near it. So a large town needs few more runs.

    Lights that can interlock keep their shares. Those of one cycle also shift together, as their *leader* does.

    Attributes
    ----------
    runs : int
        How many it will make.
    """

    def __init__(self, rehearsals: Rehearsals, limits: SignalLimits, starts: int, seed: int) -> None:
        self._rehearsals, self._limits, self._seed, self._days = rehearsals, limits, seed, 0
        self._chance, self._main = np.random.default_rng([seed, 0, 1]), (limits.given.greens * limits.free).argmax(1)
        self._all_reds = np.zeros(limits.free.shape)
        for row, light in zip(self._all_reds, limits.lights, strict=True):
            row[: len(light.all_reds)] = light.all_reds
        distances = rehearsals.distances
        self._nearest = distances.argsort(axis=1, kind="stable")[:, : _NEIGHBOURS + 1]
        is_alike = np.isclose(limits.given_cycles[:, None], limits.given_cycles) & limits.chosen
        groups = connected_components(rehearsals.interlocks & is_alike)[1]
        self._together = groups[:, None] == groups
        self._leaders, self._cares = self._together.argmax(axis=1), self._together @ _cares(distances)
        self._free = limits.free & ~rehearsals.interlocks.any(axis=1, keepdims=True)
        each_light, least, most = _FOR_THE_WINNER
        generations = *_GENERATIONS, min(max(each_light * int(limits.chosen.sum()), least), most)
        self._generations = [max(round(own * starts / USUAL_STARTS), 1) for own in generations]
        self._cycles = _ladder(limits)
        self._scan = _SCAN * (len(limits.lights) > 1)
        first, each, finalist, last = (2 * _PAIRS * own for own in self._generations)
        self.runs = first + len(self._cycles) * (self._scan + each + _DAYS) + _DAYS + last
        self.runs += _FINALISTS * (finalist + _DAYS)

    def run(self, pool: Pool) -> Timings:
        self._pool, (first, each, finalist, last) = pool, self._generations
        given = self._given()
        start = self._evolved(given._replace(cycle=self._cycles[len(self._cycles) // 2]), first, 1.5, 1.0)
        tried = [self._evolved(self._aligned(start._replace(cycle=own)), each, 1.0, 1.0) for own in self._cycles]
        finalists = self._ranked([*tried, given])[:_FINALISTS]
        best = self._ranked([self._evolved(own, finalist, 1.0, 1.0, True) for own in finalists])[0]
        return self._timings(self._evolved(best, last, 1.0, 0.4, True))

    def _given(self) -> Guess:
        limits, spare = self._limits, (self._limits.given.greens - self._limits.least).clip(0) * self._limits.free
        phases = (limits.given.offsets + self._middles(limits.given.greens)) / limits.given_cycles
        cycle = limits.cycles and limits.allowed(float(np.median(limits.given_cycles[limits.chosen])))
        return Guess(cycle, phases, self._normal(spare))

    def _normal(self, shares: Array) -> Array:
        """Those above 0 add up to 1. The others stay near enough to 0 for samples to try them."""
        shares = np.where(shares.max(axis=1, keepdims=True) > 0, shares, 1.0) * self._limits.free
        return np.asarray(np.maximum(shares / np.maximum(shares.clip(0).sum(axis=1, keepdims=True), 1e-100), -0.05))

    def _middles(self, greens: Array) -> Array:
        middles = (greens + self._all_reds).cumsum(axis=1) - self._all_reds - greens / 2
        return np.asarray(middles[np.arange(len(greens)), self._main])

    def _timings(self, guess: Guess) -> Timings:
        limits = self._limits
        cycles = limits.cycles_at(guess.cycle and limits.allowed(guess.cycle))
        greens = limits.shared_out(guess.shares, cycles)
        offsets = (guess.phases * cycles - self._middles(greens)) % cycles
        return Timings(np.where(limits.chosen, offsets, limits.given.offsets), greens)

    def _delays(self, guesses: Sequence[Guess], around: Guess | None = None) -> Array:
        """By guess and area, on a day that has not been seen. Trips keep their routes under the plan `around`."""
        self._days += 1
        day = self._rehearsals.day([self._seed, self._days, 1], self._days, around and self._timings(around))
        return self._rehearsals.delays(day, list(map(self._timings, guesses)), self._pool)

    def _ranked(self, guesses: Sequence[Guess]) -> list[Guess]:
        totals = np.sum([self._delays(guesses).sum(axis=1) for _ in range(_DAYS)], axis=0)
        return [guesses[place] for place in totals.argsort(kind="stable")]

    def _evolved(self, guess: Guess, generations: int, first: float, last: float, with_cycle: bool = False) -> Guess:
        """The mean of the last third of its steps. The samples' spreads go from `first` to `last` times theirs."""
        limits, path = self._limits, []
        for scale in np.geomspace(first, last, generations).tolist():
            cycles = limits.cycles_at(guess.cycle)
            of_phase, of_green, of_cycle = (scale * own for own in _SPREADS)
            of_share = np.minimum(of_green * cycles / np.maximum(limits.spare(cycles), 1e-9), 0.3)[:, None]
            normal = self._chance.standard_normal
            stretch = normal(_PAIRS) * of_cycle * with_cycle
            phases = normal((_PAIRS, *guess.phases.shape))[:, self._leaders] * of_phase * limits.chosen
            shares = normal((_PAIRS, *guess.shares.shape)) * of_share * self._free
            moves = list(zip(stretch, phases, shares, strict=True))
            samples = [self._moved(guess, *(sign * own for own in move)) for sign in (-1, 1) for move in moves]
            back, forth = self._delays(samples, guess).reshape(2, _PAIRS, -1)
            near, everywhere = _weights((back - forth) @ self._cares.T), _weights((back - forth).sum(axis=1))
            steps = everywhere @ stretch, (near * phases).sum(axis=0), (near[..., None] * shares).sum(axis=0)
            path.append(guess := self._moved(guess, *steps))
        cycle, phases, shares = zip(*path[-(generations // 3 or 1) :], strict=True)
        return Guess(guess.cycle and float(np.mean(cycle)), np.mean(phases, axis=0), np.mean(shares, axis=0))

    def _moved(self, guess: Guess, stretch: float, phases: Array, shares: Array) -> Guess:
        low, high = self._limits.cycles or (0.0, 0.0)
        cycle = guess.cycle and float(np.clip(guess.cycle * np.exp(stretch), low - 0.49, high + 0.49))
        return Guess(cycle, guess.phases + phases, self._normal(guess.shares + shares))

    def _aligned(self, guess: Guess) -> Guess:
        """An area's delay is about a sum of sinusoids in the differences of its light's phase from its neighbours'.

        Runs at random phases give their coefficients. With z = exp(2 pi i phase), all the delay is then z* Q z.
        """
        if not self._scan:
            return guess
        limits, count = self._limits, guess.phases.size
        lags = guess.phases - guess.phases[self._leaders]
        phases = np.where(
            limits.chosen, self._chance.random((self._scan, count))[:, self._leaders] + lags, guess.phases
        )
        delays = self._delays([guess._replace(phases=own) for own in phases], guess)
        turns, cycles = np.exp(2j * np.pi * phases), limits.cycles_at(guess.cycle and limits.allowed(guess.cycle))
        form = np.zeros((count, count), complex)
        for light, near in enumerate(self._nearest):
            near = near[(near != light) & np.isclose(cycles[near], cycles[light])]
            waves = turns[:, [light]].conj() * turns[:, near]
            terms = np.hstack([waves.real, -waves.imag])
            terms -= terms.mean(axis=0)
            fit = np.linalg.solve(terms.T @ terms + np.eye(2 * near.size), terms.T @ delays[:, light])
            form[light, near] = fit[: near.size] + 1j * fit[near.size :]
        form += form.conj().T
        for light in np.tile(limits.chosen.nonzero()[0], 20).tolist():  # each in turn to its best, from every sample
            own = self._together[light]
            lagging = np.exp(2j * np.pi * lags[own])
            pull = (1e-9 * turns[:, own] - turns @ form[own].T) @ lagging.conj()
            turns[:, own] = np.outer(pull / np.abs(pull), lagging)
        best = turns[((turns.conj() @ form) * turns).real.sum(axis=1).argmin()]
        return guess._replace(phases=np.angle(best) / (2 * np.pi))


def _ladder(limits: SignalLimits) -> list[float | None]:
    if limits.cycles is None:
        return [None]
    low, high = limits.cycles
    rungs = np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(_RUNG))) + 1)
    return list(dict.fromkeys(map(limits.allowed, rungs.tolist())))


def _cares(distances: Array) -> Array:
    """By light, the weight of each area. It has halved at the distance of the last of its neighbours."""
    if len(distances) <= _NEIGHBOURS:
        return np.isfinite(distances).astype(float)
    reach = np.sort(distances, axis=1)[:, [_NEIGHBOURS]].clip(1e-9, 1e9)
    return np.asarray(0.5 ** (distances / reach) ** 2)


def _weights(gains: Array) -> Array:
    """For the mirrored pairs. The square root keeps one in which the town happened to jam from deciding alone."""
    damped = np.sign(gains) * np.sqrt(np.abs(gains))
    return np.asarray(damped / np.maximum(np.sqrt(len(gains) * (damped**2).sum(axis=0)), 1e-100))
