"""The flat tables that both engines read: shapes and schedules."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hjjunction._base.checks import Array
from hjjunction._engine.shapes import Polyline, Shape, TwoQuadratics, from_the_ends
from hjjunction._kernels.common import records as common
from hjjunction._kernels.common.records import CURSOR, SCHEDULE, SHAPE, ShapeKind

Records: TypeAlias = NDArray[np.void]

NONE = int(common.NONE)
FOREVER = 1e300
UNLIMITED = 1e80  # a flow or a speed above any that a user can give
_BLANK_SHAPE: dict[str, float] = dict.fromkeys(SHAPE.names or (), 0)
_fields_of_shape, _fields_of_schedule = itemgetter(*_BLANK_SHAPE), itemgetter(*SCHEDULE.names or ())


def records(struct: np.dtype[np.void], count: int, /, **columns: Any) -> Records:
    """An array of one of the kernels' structs, zero in every field that is not given."""
    table = np.zeros(count, struct)
    for name, column in columns.items():
        table[name] = column
    return table


def records_from(struct: np.dtype[np.void], rows: Sequence[Mapping[str, Any]]) -> Records:
    """The same from rows, each of which names every field and no other."""
    names = struct.names or ()
    if wrong := [row for row in rows if len(row) != len(names)]:
        raise KeyError(set(wrong[0]).symmetric_difference(names))
    return np.array(list(map(itemgetter(*names), rows)), struct)


def joined(tables: Sequence[Records]) -> Records:
    """NumPy's own concatenation would drop the padding of a struct."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


def indices(values: ArrayLike) -> NDArray[np.int64]:
    return np.array(values, dtype=np.int64)


class Growing:
    """An array that is appended to. It may move when it grows, so keep indices into it, not views."""

    def __init__(self, dtype: Any) -> None:
        self._array: NDArray[Any] = np.empty(0, dtype)
        self._listed: list[Any] = []  # the last items; NumPy takes many at once far more quickly than a few at a time
        self.size = 0

    def append(self, items: Sequence[Any] | NDArray[Any]) -> int:
        """Returns the index of the first item."""
        start = self.size
        if not isinstance(items, np.ndarray):
            self._listed += items
        elif items.size:
            self._store_listed()
            self._store(items, start)
        self.size += len(items)
        return start

    @property
    def array(self) -> NDArray[Any]:
        self._store_listed()
        return self._array[: self.size]

    def _store_listed(self) -> None:
        if self._listed:
            self._store(self._listed, self.size - len(self._listed))
            self._listed = []

    def _store(self, items: Sequence[Any] | NDArray[Any], start: int) -> None:
        stop = start + len(items)
        if stop > self._array.size:
            kept, self._array = self._array[:start], np.zeros(start + stop, self._array.dtype)
            if start:
                self._array[:start] = kept
        self._array[start:stop] = items


class Tables:
    """Collects shapes and schedules, whose numbers go into one pool."""

    def __init__(self) -> None:
        self.pool = Growing(np.float64)
        self._schedules = Growing(SCHEDULE)
        self._shapes = Growing(SHAPE)
        self._added: dict[int, tuple[int, Shape]] = {}  # by id, which stays its own while the shape is held here

    def arrays(self) -> dict[str, Any]:
        return {"pool": self.pool.array, "schedules": self._schedules.array, "shapes": self._shapes.array}

    def cursors(self, first: int = 0) -> Records:
        """A cursor at the start of each schedule, from the `first` on."""
        schedules = self._schedules.array[first:]
        return records(CURSOR, schedules.size, row=schedules["first"], origin=schedules["origin"])

    def add_schedule(self, starts: ArrayLike, values: ArrayLike, *, period: float = 0.0, origin: float = 0.0) -> int:
        """Steps that begin at `origin + starts`, with one row of values each. They repeat if there is a period."""
        starts = np.asarray(starts)
        columns = np.asarray(values).reshape(starts.size, -1)
        rows = np.empty((starts.size, 1 + columns.shape[1]))
        rows[:-1, 0], rows[-1, 0], rows[:, 1:] = starts[1:], period or FOREVER, columns
        return self._add_rows(rows.ravel(), rows.shape[1], period, origin)

    def add_constant(self, value: float) -> int:
        """A schedule of one value for ever."""
        return self._add_rows([FOREVER, value], 2, 0.0, 0.0)

    def _add_rows(self, numbers: Sequence[float] | Array, width: int, period: float, origin: float) -> int:
        first = self.pool.append(numbers)
        fields = {"first": first, "stop": first + len(numbers), "width": width, "origin": origin, "period": period}
        return self._schedules.append([_fields_of_schedule(fields)])

    def add_hamiltonian(self, shape: Shape, rise: float) -> int:
        """Its quadratics start from the minimum. `rise` is how far above that its values go."""
        if isinstance(shape, Polyline):
            return self._add_table(shape, shape.values, 0.0, rise)
        (left_slope, left_curve), (right_slope, right_curve) = shape.left, shape.right
        left = {"left_anchor": shape.a, "left_slope": -left_slope, "left_curve": left_curve}
        right = {"right_anchor": shape.b, "right_slope": -right_slope, "right_curve": right_curve}
        return self._add(_closed_kind(shape), shape, rise, base=shape.minimum, extreme=shape.minimum, **left, **right)

    def add_polylines(self, knots: Array, values: Array) -> int:
        """A Hamiltonian for each row, which is least at its middle knot. Knots may repeat. Returns the first."""
        widths, (count, size) = np.diff(knots), knots.shape
        slopes = np.diff(values) / np.where(widths > 0, widths, 1.0)
        pieces = np.stack([values[:, :-1] - slopes * knots[:, :-1], slopes], axis=2).reshape(count, -1)
        starts = self.pool.append(np.hstack([pieces, knots]).ravel()) + (3 * size - 2) * np.arange(count)
        is_least = values == values[:, size // 2, None]
        a, b = knots.min(axis=1, where=is_least, initial=np.inf), knots.max(axis=1, where=is_least, initial=-np.inf)
        fields = {"a": a, "b": b, "extreme": values[:, size // 2], "table": starts, "pieces": size - 1}
        return self._shapes.append(records(SHAPE, count, kind=int(ShapeKind.UNEVEN_TABLE), **fields))

    def add_diagram(self, minus_flow: Shape, jam_density: float) -> int:
        """Its quadratics start from the empty and the jammed road."""
        capacity = -minus_flow.minimum
        if isinstance(minus_flow, Polyline):
            return self._add_table(minus_flow, -minus_flow.values, jam_density, capacity)
        v, c, w, d = from_the_ends(minus_flow, jam_density)
        left = {"left_anchor": 0.0, "left_slope": v, "left_curve": c}
        right = {"right_anchor": jam_density, "right_slope": w, "right_curve": d}
        return self._add(_closed_kind(minus_flow), minus_flow, capacity, extreme=capacity, **left, **right)

    def _add_table(self, line: Polyline, values: Array, jam_density: float, rise: float) -> int:
        slopes = np.diff(values) / np.diff(line.knots)
        pieces = np.stack([values[:-1] - slopes * line.knots[:-1], slopes], axis=1)
        self.pool.append([0.0] * (self.pool.size % 2))  # so that no piece straddles two cache lines
        start = self.pool.append(np.concatenate([pieces.ravel(), line.knots]))
        return self._add(
            ShapeKind.EVEN_TABLE if line.spacing else ShapeKind.UNEVEN_TABLE,
            line,
            rise,
            right_anchor=jam_density,
            extreme=float(values[np.argmin(line.values)]),
            table=start,
            pieces=slopes.size,
            origin=line.knots[1] - line.spacing,
            pieces_per_unit=1 / (line.spacing or 1.0),
        )

    def _add(self, kind: int, shape: Shape, rise: float, **fields: float) -> int:
        fields |= {"kind": kind, "a": shape.a, "b": shape.b, "filter_scale": 0.0 if shape.convex else rise}
        return self._shapes.append([_fields_of_shape(_BLANK_SHAPE | fields)])


def _closed_kind(shape: TwoQuadratics) -> int:
    if shape.left == shape.right:
        smooth = shape.left[0] == 0 and shape.a == shape.b
        return ShapeKind.PARABOLA if smooth else ShapeKind.MIRRORED
    return ShapeKind.LINES if shape.left[1] == shape.right[1] == 0 else ShapeKind.QUADRATICS
