"""Which units a network's numbers are in: what is stated, set against coordinates and against sense."""

from typing import NamedTuple

import numpy as np

from hjjunction._checks import Array
from hjjunction._errors import InputError
from hjjunction.io._coordinates import Coordinates
from hjjunction.io._report import Notes
from hjjunction.io._unit_names import FOOT, KMH, MILE, Kind, option, parse_unit

_LENGTHS = {"m": 1.0, "km": 1000.0, "ft": FOOT, "mi": MILE}
_SENSIBLE_LENGTHS = (2.0, 60_000.0)  # m, of the median link
_SENSIBLE_SPEEDS = (5 * KMH, 160 * KMH)  # of the median link
# A link's length over the straight line between its nodes. A mile is 1.6 km, so only one unit can fit.
_FITTING, _BEARABLE = (0.9, 1.35), (0.75, 1.5)


class Unit(NamedTuple):
    """`size` is in m, s or m/s. `origin` is the option or the file that states it."""

    name: str
    size: float
    origin: str
    by_user: bool = False

    @property
    def is_us(self) -> bool:
        """Whether a length is in feet or miles, or a decimal multiple of them."""
        return any(abs((np.log10(self.size / unit) + 0.5) % 1 - 0.5) < 1e-6 for unit in (FOOT, MILE))


def from_option(text: str | None, kind: Kind) -> Unit | None:
    what = option(f"{kind}_unit")
    return None if text is None else Unit(text, parse_unit(text, kind, what), what, by_user=True)


def typical(values: Array) -> float:
    """The median of what is above zero, or NaN."""
    usable = values[(values > 0) & np.isfinite(values)]
    return float(np.median(usable)) if usable.size else np.nan


def settle_length(
    lengths: Array, straight: Array, coordinates: Coordinates, stated: Unit | None, notes: Notes, short: Unit | None
) -> Unit:
    """`straight` is each link's span in the coordinates. `short` is the file's unit for widths and the like."""
    middle = typical(lengths)
    if np.isnan(middle):
        return stated or Unit("m", 1.0, "the coordinates")
    detour = typical(lengths / np.where(straight > 1e-9, straight, np.nan))
    sensible = {name: size for name, size in _LENGTHS.items() if _within(middle * size, _SENSIBLE_LENGTHS)}
    scales = [coordinates.metres] if coordinates.metres else [1.0, FOOT]
    fitting = [name for name, size in sensible.items() if any(_within(detour * size / s, _FITTING) for s in scales)]
    if len(fitting) > 1 and short is not None:
        fitting = [name for name in fitting if _LENGTHS[name] == short.size] or fitting

    if stated is not None and _within(middle * stated.size, _SENSIBLE_LENGTHS):
        stretch = detour * stated.size / (coordinates.metres or np.nan)
        if np.isnan(stretch) or _within(stretch, _BEARABLE):
            notes.add(f"Lengths are in {stated.name}, from {stated.origin}.")
            return stated
        if stated.by_user or not fitting:
            notes.alert(
                f"Lengths are in {stated.name}, from {stated.origin}, but then the median link is {stretch:.3g} times "
                "as long as its nodes are apart." + (f" In {fitting[0]} they would agree." if fitting else "")
            )
            return stated
    if len(fitting) == 1 and not (stated and stated.by_user):
        claim = f"{stated.origin} says {stated.name}, but" if stated else "No unit is stated for"
        notes.alert(
            f"{claim} the {np.count_nonzero(lengths > 0):,} lengths{' fit' if stated else '. They fit'} the nodes' "
            f"coordinates in {fitting[0]}, and were read so. To overrule this, set {option('length_unit')}."
        )
        return Unit(fitting[0], _LENGTHS[fitting[0]], "the coordinates")
    if stated is not None:
        problem = (
            f"in {stated.name}, from {stated.origin}, the median link is {middle * stated.size / 1000:.3g} km long"
        )
    else:
        problem = (
            f"no unit is stated for lengths, and no coordinates settle it. The median link has length {middle:.4g}"
        )
    likely = " or ".join(fitting or sensible) or "a multiple, such as 100m"
    raise InputError(f"{notes.source}: {problem}. Set {option('length_unit')}, probably to {likely}.")


def check_speeds(speeds: Array, notes: Notes, units: str, keywords: list[str]) -> None:
    """Refuse speeds (m/s) that no roads have. `units` says how they were read."""
    middle = typical(speeds)
    if not np.isnan(middle) and not _within(middle, _SENSIBLE_SPEEDS):
        raise InputError(
            f"{notes.source}: with {units}, the median free speed is {middle / KMH:.3g} km/h, which no road network "
            f"has. Set {' or '.join(map(option, keywords))}."
        )


def sensible_times(distance_per_time: float) -> str:
    """The usual units of time in which a median speed, in m per unit, makes sense."""
    speeds = {name: distance_per_time / parse_unit(name, "time", "") for name in ("s", "min", "0.01h", "h")}
    return ", ".join(f"{v / KMH:.0f} km/h in {name}" for name, v in speeds.items() if _within(v, _SENSIBLE_SPEEDS))


def _within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]
