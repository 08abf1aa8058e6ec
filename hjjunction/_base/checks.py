"""Checks of single inputs. Each returns the value in its normal form or raises `InputError`."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from hjjunction._base.errors import InputError, UnknownName
from hjjunction._base.machine import memory_limit

Array: TypeAlias = NDArray[np.float64]
T = TypeVar("T")
Word = TypeVar("Word", bound=str)

# Kernels are compiled for finite numbers only. Products of a few numbers in this range cannot overflow.
LARGEST = 1e60
SMALLEST = 1e-60
EPSILON = float(np.finfo(float).eps)
_PLAIN = (float, int)  # the usual cases, which are kept quick


def finite(value: Any, what: str) -> float:
    """A finite real number."""
    if type(value) not in _PLAIN:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{what} must be a number, not {reprlib.repr(value)}.")
        if isinstance(value, np.generic):  # a float32 cannot be compared with LARGEST
            value = float(value)
    if not abs(value) <= LARGEST:
        raise InputError(f"{what} must be finite (at most {LARGEST:g} in size), not {reprlib.repr(value)}.")
    return float(value)


def positive(value: Any, what: str) -> float:
    """A finite number above zero."""
    number = finite(value, what)
    if number < SMALLEST:
        least = f" (at least {SMALLEST:g})" if number > 0 else ""
        raise InputError(f"{what} must be positive{least}, not {number:g}.")
    return number


def non_negative(value: Any, what: str) -> float:
    """A finite number that is zero or more."""
    number = finite(value, what)
    if number < 0:
        raise InputError(f"{what} must not be negative, but is {number:g}.")
    return number


def whole(value: Any, what: str, least: int = 1) -> int:
    """An integer that is `least` or more."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {reprlib.repr(value)}.")
    return int(value)


def finite_array(values: Any, what: str) -> Array:
    """A float64 array of finite numbers, which may share memory with `values`."""
    try:
        raw = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        if raw.dtype.kind not in "fiuO":
            raise TypeError
        array = np.asarray(raw, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be real numbers, not {reprlib.repr(values)}.") from None
    if array.size and not (array.min() >= -LARGEST and array.max() <= LARGEST):
        index = int(np.argmin(np.abs(array) <= LARGEST))
        place = f" at index {index}" if array.ndim else ""
        raise InputError(f"{what} must be finite, but is {array.flat[index]}{place}.")
    return array


def steps_in_order(steps: Mapping[Any, Any], what: str) -> list[tuple[float, float]]:
    """One pair or more of a start and a value."""
    if not steps:
        raise InputError(f"{what} is empty. Give steps such as {{0: 1.5, 30: 0}}.")
    return sorted(
        (non_negative(start, f"{what}: a step's start"), finite(value, f"{what} from {start}"))
        for start, value in steps.items()
    )


def point(xy: Any, what: str) -> tuple[float, float]:
    """A pair of finite numbers."""
    if type(xy) in (list, tuple) and len(xy) == 2:
        x, y = xy
        if type(x) in _PLAIN and type(y) in _PLAIN and abs(x) <= LARGEST and abs(y) <= LARGEST:
            return float(x), float(y)
    pair = finite_array(xy, what)
    if pair.shape != (2,):
        raise InputError(f"{what} must be a pair of numbers, not {reprlib.repr(xy)}.")
    return float(pair[0]), float(pair[1])


def _described(value: Any) -> str:
    """A shortened repr says little about an object, so only plain values are shown."""
    if isinstance(value, type):
        return f"the class {value.__name__} itself: call it, as {value.__name__}(...)"
    return reprlib.repr(value) if type(value).__module__ == "builtins" else f"a {type(value).__name__}"


def instance(value: Any, kind: type[T] | Any, what: str, example: str) -> T:
    """An object of the class `kind`; `example` shows the user one."""
    if not isinstance(value, kind):
        raise InputError(f"{what} must be {example}, not {_described(value)}.")
    return value


def sequence(values: Any, what: str) -> tuple[Any, ...]:
    """The items of a list, or of any other iterable but text."""
    if type(values) not in (tuple, list) and (isinstance(values, (str, bytes)) or not isinstance(values, Iterable)):
        raise InputError(f"{what} must be a list, not {_described(values)}.")
    return tuple(values)


def assign(frozen: object, **fields: Any) -> None:
    """Set fields of a frozen dataclass while it checks itself."""
    frozen.__dict__.update(fields)


def check_fields(frozen: object, check: Callable[[Any, str], Any], *names: str) -> None:
    """Replace the named fields of a frozen dataclass by their checked values."""
    owner = type(frozen).__name__
    for name in names:
        frozen.__dict__[name] = check(getattr(frozen, name), f"{owner}: {name}")


def listed(names: Iterable[Any], most: int = 6, show: Callable[[Any], str] = repr, separator: str = ", ") -> str:
    """The first few names, for a message."""
    first = [show(name) for name in islice(names, most + 1)]
    return separator.join(first[:most] + ["..."] * (len(first) > most)) or "none"


def one_of(value: Any, what: str, choices: Sequence[Word]) -> Word:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what} must be {', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}, not {value!r:.60}.")
    return choices[choices.index(value)]


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest of the `known` names, or lists them."""
    from difflib import get_close_matches

    by_text = {str(item).casefold(): item for item in known}
    nearest = get_close_matches(str(name).casefold(), by_text, n=1)
    return f"Did you mean {by_text[nearest[0]]!r}?" if nearest else f"Known: {listed(by_text.values())}."


def check_among(name: object, known: Collection[Any], kind: str) -> None:
    """Refuse a look-up of a name that is not `known`."""
    if not isinstance(name, Hashable) or name not in known:
        raise UnknownName(f"There is no {kind} {name!r}. {suggestion(name, known)}")


def fits_in_memory(values: float, what: str, advice: str) -> None:
    """Refuse `values` float64 numbers if this machine cannot hold them."""
    needed = 8.0 * values
    if needed > 2**28 and needed > (limit := memory_limit()):
        raise InputError(
            f"{what} would need {needed / 1e9:.3g} GB of memory, and there is {limit / 1e9:.3g} GB. {advice}"
        )


def cell_count(length: float, dx: float) -> int:
    """max(1, floor(length / dx)), forgiving round-off."""
    return max(1, math.floor(length / dx * (1 + 1e-12)))
