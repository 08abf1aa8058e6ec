"""Writing a run, or a comparison, as a web page or as GeoJSON."""

from hjjunction._base.checks import finite, instance
from hjjunction._base.errors import InputError
from hjjunction.io import ImportReport
from hjjunction.io._files.output import staged_file
from hjjunction.io._files.paths import PathLike
from hjjunction.report._comparison import Comparison
from hjjunction.report._comparison_page import comparison_page
from hjjunction.report._geojson import comparison_geojson, run_geojson
from hjjunction.report._provenance import Provenance
from hjjunction.report._run_page import run_page
from hjjunction.report._run_tables import RunTables
from hjjunction.traffic import Result, TripFit


def write_html(
    path: PathLike,
    result: Result | Comparison | TripFit,
    *,
    title: str | None = None,
    imported: ImportReport | None = None,
    start: float = 0.0,
    overwrite: bool = False,
) -> None:
    """Write one web page, which opens offline: a map, the totals, and tables of roads, movements and trips.

    Parameters
    ----------
    path : str or Path
        The file. It appears only once it is complete.
    result : Result, Comparison or TripFit
        A run, what `compare` returned, or a fit of trips, whose page also compares its run with the counts.
    title : str, optional
        The page's heading.
    imported : ImportReport, optional
        The ``report`` of an imported network. The page then lists what the import assumed, and shows any counts.
    start : float
        Leave the time (s) before this out of a run's tables.
    overwrite : bool
        Replace a file that is there.
    """
    fit, result = (result, result.result) if isinstance(result, TripFit) else (getattr(imported, "_fit", None), result)
    subject, provenance = _subject(result, start), _provenance(result, imported)
    title = None if title is None else instance(title, str, "title", "text")
    with staged_file(path, overwrite) as scratch:
        if isinstance(subject, Comparison):
            scratch.write_bytes(comparison_page(subject, title, provenance))
        else:
            scratch.write_bytes(run_page(subject, title, provenance, fit))


def write_geojson(
    path: PathLike,
    result: Result | Comparison,
    *,
    imported: ImportReport | None = None,
    start: float = 0.0,
    overwrite: bool = False,
) -> None:
    """Write each road as a line with its results, in longitude and latitude if the network has a ``crs``.

    Parameters
    ----------
    path, result, imported, start, overwrite
        As for `write_html`.
    """
    subject, provenance = _subject(result, start), _provenance(result, imported)
    with staged_file(path, overwrite) as scratch:
        if isinstance(subject, Comparison):
            scratch.write_bytes(comparison_geojson(subject, provenance))
        else:
            scratch.write_bytes(run_geojson(subject, provenance))


def _subject(result: Result | Comparison, start: float) -> RunTables | Comparison:
    instance(result, (Result, Comparison), "result", "the Result of a simulation, or a Comparison")
    if isinstance(result, Result):
        return RunTables(result, result._window(start, None)[0])
    if finite(start, "start"):
        raise InputError("start is for one run. A comparison is of whole runs, so leave it out.")
    return result


def _provenance(result: Result | Comparison, imported: ImportReport | None) -> Provenance:
    if imported is not None:
        instance(imported, ImportReport, "imported", "the report of an imported network")
    return Provenance.of([result] if isinstance(result, Result) else [result.before, result.after], imported)
