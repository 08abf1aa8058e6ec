"""Skims as Open Matrix (OMX) files, version 0.2."""

import io
import re
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
import xarray as xr

from hjjunction._base.checks import instance
from hjjunction._base.errors import InputError
from hjjunction._base.interrupts import uninterrupted
from hjjunction._version import __version__
from hjjunction.io._files.output import staged_file
from hjjunction.io._files.paths import PathLike

_ENDS = ("origin", "destination")
_CHUNK = 2**15  # numbers; readers ask for whole rows
_WHOLE = re.compile("0|[1-9][0-9]{0,8}")  # a name that an integer of 32 bits gives back as it was


def write_omx(skims: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write skims as an Open Matrix file, which demand models read. See :doc:`/skims`.

    Each variable becomes a matrix of its name, whose rows are origins. The lookup ``zone`` has the zones' names as
    text. If all of them are whole numbers, the lookup ``zone_number`` has those too.

    Parameters
    ----------
    skims : xarray.Dataset
        What `hjjunction.traffic.Result.skims` returned. Along any further dimension, such as ``depart``, each label
        gets matrices of its own, as in ``time__1800``.
    path : str or Path
        The file. It appears only once it is complete.
    overwrite : bool
        Replace a file that is there.
    """
    instance(skims, xr.Dataset, "skims", "the Dataset of Result.skims, which comes before the path")
    if not skims.data_vars or not all(end in skims.indexes and skims.sizes[end] for end in _ENDS):
        raise InputError("skims needs at least one matrix, with zones along the dimensions origin and destination.")
    origins, destinations = ([str(name) for name in skims[end].values.tolist()] for end in _ENDS)
    lookups = {"zone": origins} if origins == destinations else {"origin": origins, "destination": destinations}
    with staged_file(path, overwrite) as scratch:
        # HDF5 survives neither a signal nor a full disk, so it writes to memory.
        with uninterrupted() as deliver_signals, h5py.File(content := io.BytesIO(), "w") as file:
            about = {"OMX_VERSION": "0.2", "OMX_CREATED_WITH": f"hjjunction {__version__}"}
            _set_attributes(file, skims.attrs | about | {"SHAPE": np.array([len(origins), len(destinations)], "<i4")})
            data, lookup = file.create_group("data"), file.create_group("lookup")
            for name, matrix in _matrices(skims):
                _add_matrix(data, name, matrix)
                deliver_signals()
            for axis, (name, zones) in enumerate(lookups.items()):
                forms = {name: _text(zones)}
                if all(map(_WHOLE.fullmatch, zones)):
                    forms[f"{name}_number"] = np.array(list(map(int, zones)), "<i4")
                for key, values in forms.items():
                    stored = lookup.create_dataset(key, data=values, track_times=False)
                    _set_attributes(stored, {"DIM": np.int32(axis)} if len(lookups) > 1 else {})
        scratch.write_bytes(content.getbuffer())


def _matrices(skims: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    for name, variable in skims.data_vars.items():
        if not set(_ENDS) <= set(variable.dims) or variable.dtype.kind not in "fiu":
            raise InputError(f"skims[{name!r}] must be numbers by origin and destination. Drop it with drop_vars.")
        others = [own for own in variable.dims if own not in _ENDS]
        for place in np.ndindex(*(variable.sizes[own] for own in others)):
            matrix = variable.isel(dict(zip(others, place, strict=True))).transpose(*_ENDS)
            labels = [variable[own].values.tolist()[at] for own, at in zip(others, place, strict=True)]
            words = [f"{own:.12g}" if isinstance(own, float) else str(own) for own in labels]
            yield re.sub(r"[/\0]|^\.?$", "_", "__".join([str(name), *filter(None, words)])), matrix


def _add_matrix(data: Any, name: str, matrix: xr.DataArray) -> None:
    if name in data:
        raise InputError(f"Two matrices of the skims would be named {name!r}. Give them labels that differ.")
    rows, columns = matrix.shape
    options = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "track_times": False}
    chunks = min(max(_CHUNK // columns, 1), rows), columns
    stored = data.create_dataset(name, data=matrix.values, dtype="<f8", chunks=chunks, **options)
    labels = {name: own.item() for name, own in matrix.coords.items() if not own.ndim}
    _set_attributes(stored, matrix.attrs | labels | {"NA": np.nan, "CLASS": "CARRAY"})  # PyTables lists only those


def _text(names: list[str]) -> Any:
    """Of a fixed length, which is the only kind that all of OMX's libraries read."""
    encoded = [name.encode("utf-8", "replace") for name in names]
    kind = "ascii" if all(map(bytes.isascii, encoded)) else "utf-8"
    return np.array(encoded, h5py.string_dtype(kind, max(1, *map(len, encoded))))


def _set_attributes(owner: Any, attributes: dict[Any, Any]) -> None:
    for name, value in attributes.items():
        is_number = np.asarray(value).dtype.kind in "fiu"
        values = value if is_number else _text([str(value)]).reshape(())
        owner.attrs.create(str(name), values)
