"""Stored results: NetCDF-4 files."""

import h5py
import numpy as np
import xarray as xr

from hjjunction._checks import fits_in_memory, instance
from hjjunction._errors import InputError
from hjjunction.io._output import PathLike, as_path, staged_file
from hjjunction.traffic import Result
from hjjunction.traffic._dataset import FORMAT, from_dataset


def write_result(path: PathLike, result: Result, *, overwrite: bool = False) -> None:
    """Store a whole result as NetCDF, in the layout of `hjjunction.traffic.Result.to_xarray`.

    Parameters
    ----------
    path : str or Path
        The file. It appears only once it is complete.
    result : Result
        What `hjjunction.traffic.simulate` returned.
    overwrite : bool
        Replace a file that is there.
    """
    instance(result, Result, "result", "the Result of a simulation")
    data = result.to_xarray()
    # Checksums make a damaged file an error, not a wrong number.
    encoding = {
        name: {"fletcher32": True, "_FillValue": None}
        for name, variable in data.variables.items()
        if variable.size and variable.dtype.kind in "fi"
    }
    with staged_file(path, overwrite) as scratch:
        try:
            data.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)
        except ValueError as error:
            raise InputError(f"A name in the result cannot be stored in {path}: {error}.") from error


def read_result(path: PathLike) -> Result:
    """Load what `write_result` or ``hjjunction run`` stored. It behaves as the original did.

    Parameters
    ----------
    path : str or Path
        The NetCDF file, or the folder that holds it as ``result.nc``.
    """
    path = as_path(path)
    if path.is_dir():
        path /= "result.nc"
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with h5py.File(path, "r") as file:  # h5netcdf cannot clean up after a header that it fails to read
            version = dict(file.attrs).get("hjjunction_format")
        if version is None:
            raise InputError(f"{path} is not a result of hjjunction: it has no attribute hjjunction_format.")
        if (version := int(np.ravel(version)[0])) != FORMAT:
            raise InputError(f"{path} has format {version}, but this version reads {FORMAT}. Upgrade hjjunction.")
        with xr.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as data:
            fits_in_memory(data.nbytes / 4, str(path), "Open it with xarray, which reads only what is asked for.")
            return Result(from_dataset(data))
    except InputError:
        raise
    except Exception as error:  # HDF5 and xarray report damage in many ways
        raise InputError(f"{path} is damaged, or is not a result of hjjunction: {error}") from error
