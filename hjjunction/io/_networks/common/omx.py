"""Open Matrix (OMX) files: HDF5, with square matrices under /data and the zones' ids under /lookup."""

import io
from typing import Any

import numpy as np

from hjjunction._base.checks import Array, listed
from hjjunction._base.errors import InputError
from hjjunction.io._files.checksums import heaps_fill
from hjjunction.io._files.text import check_room
from hjjunction.io._networks.common.report import Notes
from hjjunction.io._tables.cells import as_id
from hjjunction.io._tables.limits import check_cells
from hjjunction.io._tables.table import LARGEST_NUMBER
from hjjunction.io._tables.unit_names import option

_LONGEST_ID = 1000  # bytes
_BYTES_A_PAIR = 100  # once it is a row of the demand

Pairs = tuple[list[str], list[str], Array, int]  # origins, destinations, their trips, and how many cells are blank


def read_omx(
    raw: bytes, source: str, matrices: list[str], asker: str, asked: list[str], lookup: str | None, notes: Notes
) -> Pairs:
    """The sum of the matrices that the option `asker` chose; by default the only one. All options chose `asked`."""
    import h5py

    try:
        if not heaps_fill(raw):
            raise OSError("its text is not whole")
        with h5py.File(io.BytesIO(raw), "r") as file:
            return _read(file, source, matrices, asker, asked, lookup, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(f"{source} is a damaged OMX file ({error}). Fetch or export it again.") from None


def _read(
    file: Any, source: str, matrices: list[str], asker: str, asked: list[str], lookup: str | None, notes: Notes
) -> Pairs:
    found = _datasets(file, "data", 2)
    if not found:
        raise InputError(f"{source} is HDF5, but not OMX: it has no matrix of its own under /data.")
    if not matrices and len(found) > 1:
        raise InputError(
            f"{source} has {len(found)} matrices: {listed(found, 20)}. Set {option('matrix')} to the one with the "
            f"trips, or to several to add them up. To keep them apart, name them in {option('classes')}."
        )
    if unknown := [name for name in matrices if name not in found]:
        raise InputError(f"{option(asker)} is {unknown[0]!r}, but {source} has {listed(found, 20)}.")
    chosen = {name: found[name] for name in matrices or found}
    size = max(next(iter(chosen.values())).shape)
    check_cells(source, size, size)
    check_room(source, 26 * size**2)
    zones = _zones(_datasets(file, "lookup", 1), size, source, lookup, notes)
    total, blanks = np.zeros((size, size)), 0
    for name, data in chosen.items():
        values = _values(data, zones, f"{source}, matrix {name!r}")
        gaps = np.isnan(values)
        np.add(total, values, out=total, where=~gaps)
        blanks += int(gaps.sum())
    check_room(source, _BYTES_A_PAIR * int(np.count_nonzero(total)))
    note = f"The trips are those of {listed(asked or chosen, 20)} in {source}, whose rows are origins."
    if unread := [name for name in found if name not in (asked or chosen)]:
        note += f" Matrices not read: {listed(unread, 20)}."
    notes.add_once(note)
    rows, columns = np.nonzero(total)
    origins, destinations = ([zones[index] for index in indices.tolist()] for indices in (rows, columns))
    return origins, destinations, total[rows, columns], blanks


def _datasets(file: Any, group: str, dimensions: int) -> dict[str, Any]:
    """Those that the file itself holds. HDF5 can also point to other files, which are never opened."""
    import h5py

    def own(parent: Any, name: str) -> Any:
        return parent[name] if isinstance(parent.get(name, getlink=True), h5py.HardLink) else None

    parent = own(file, group)
    items = {name: own(parent, name) for name in parent} if isinstance(parent, h5py.Group) else {}
    return {
        name: item
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.ndim == dimensions and not item.is_virtual and not item.external
    }


def _values(data: Any, zones: list[str], source: str) -> Array:
    import h5py

    if data.shape != (len(zones),) * 2 or data.dtype.kind not in "fiu":
        raise InputError(
            f"{source} is {data.shape[0]:,} by {data.shape[1]:,}, of type {data.dtype}, but a number is needed for "
            f"each pair of the {len(zones):,} zones."
        )
    filters = data.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(filters.get_filter(index)[0]) for index in range(filters.get_nfilters())):
        raise InputError(f"{source} is not compressed with zlib, as OMX asks. Export it again with that.")
    stored = _whole(data, source)
    with np.errstate(invalid="ignore", over="ignore"):
        values = stored.astype(float, copy=False)
    if "NA" in data.attrs and (gap := np.ravel(data.attrs["NA"])).dtype.kind in "fiu" and gap.size and gap[0]:
        values[stored == gap[0]] = np.nan
    if (wrong := (values < 0) | (values > LARGEST_NUMBER)).any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"{source}, from {zones[row]!r} to {zones[column]!r}: trips must be finite and 0 or more, not "
            f"{values[row, column]:g}."
        )
    return np.asarray(values)


def _whole(data: Any, source: str) -> Any:
    """A chunk is unpacked at once, and may be larger than its dataset."""
    if data.chunks:
        check_cells(source, data.chunks[0], data.chunks[-1] if data.ndim > 1 else 1)
    return data[()]


def _zones(lookups: dict[str, Any], size: int, source: str, wanted: str | None, notes: Notes) -> list[str]:
    ids = {
        name: [_as_text(value) for value in _whole(data, source).tolist()]
        for name, data in lookups.items()
        if data.shape == (size,) and data.dtype.kind in "fiuSO" and data.dtype.itemsize <= _LONGEST_ID
    }
    usable = {name: own for name, own in ids.items() if len(set(own)) == size}  # districts, for one, repeat
    if wanted is not None:
        if wanted not in usable:
            others = f"Those are {listed(usable, 20)}" if usable else "It has none, so leave the option out"
            raise InputError(
                f"{option('zone_lookup')} is {wanted!r}, but {source} has no such lookup with an id for each zone. "
                f"{others}."
            )
        return usable[wanted]
    if len({tuple(own) for own in usable.values()}) > 1:
        raise InputError(
            f"{source} numbers its zones in {len(usable)} ways: {listed(usable, 20)}. Set {option('zone_lookup')} to "
            "the one that the network uses."
        )
    if not usable:
        notes.alert(f"{source} has no lookup with an id for each zone, so they were numbered from 1 to {size:,}.")
    return next(iter(usable.values()), [str(number + 1) for number in range(size)])


def _as_text(value: Any) -> str:
    return as_id((value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).strip())
