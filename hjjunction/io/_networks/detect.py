"""One entry to all the formats of networks."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from hjjunction._base.errors import InputError, warn
from hjjunction._base.profiles import ProfileLike
from hjjunction.io._files.folders import Folder, unpacked
from hjjunction.io._files.paths import PathLike
from hjjunction.io._networks.common.classes import ClassesLike
from hjjunction.io._networks.common.contents import Contents, look_into
from hjjunction.io._networks.common.demand import DemandLike
from hjjunction.io._networks.common.imported import ImportedNetwork
from hjjunction.io._networks.gmns.reader import read_gmns
from hjjunction.io._networks.gmns.tables import file_pattern, link_sheets
from hjjunction.io._networks.osm.graphs import is_graph
from hjjunction.io._networks.osm.reader import read_osm
from hjjunction.io._networks.sumo.configuration import is_sumo, is_sumo_demand
from hjjunction.io._networks.sumo.reader import read_sumo
from hjjunction.io._networks.tntp.files import NET_FILE
from hjjunction.io._networks.tntp.reader import read_tntp
from hjjunction.io._tables.idle import no_use_for
from hjjunction.io._tables.unit_names import option
from hjjunction.traffic._model.names import as_flag
from hjjunction.traffic._routing.assignment import Routing

Reader = Callable[..., ImportedNetwork]


class _Format(NamedTuple):
    reader: Reader
    holds: Callable[[Contents], object]  # whether a file is the network's main one
    endings: tuple[str, ...] = ()  # of the names of such files
    takes_folder: bool = False

    def is_named(self, contents: Contents) -> bool:
        return unpacked(contents.path.name).lower().endswith(self.endings)


_FORMATS = (
    _Format(read_tntp, lambda contents: contents.tntp_kind == "net", (".tntp",), takes_folder=True),
    _Format(read_gmns, link_sheets, takes_folder=True),
    _Format(read_sumo, is_sumo, (".sumocfg", ".net.xml"), takes_folder=True),
    _Format(read_osm, lambda contents: contents.xml_root == "graphml", (".graphml",)),
    _Format(read_osm, lambda contents: contents.xml_root == "osm" or contents.is_pbf, (".osm", ".pbf")),
)
_OF_A_FIT = ("hold_out", "fit_options")
_OTHER_XML = {"network": "MATSim or Vissim", "OpenDRIVE": "OpenDRIVE", "osmChange": "changes to OpenStreetMap"}
_WHAT_IS_READ = (
    "A network is a GMNS folder (link.csv and node.csv), TNTP files (NAME_net.tntp), an OpenStreetMap extract "
    "(.osm or .osm.pbf), an OSMnx .graphml file, or SUMO's .sumocfg or .net.xml."
)


def read_network(
    path: PathLike,
    *,
    length_unit: str | None = None,
    time_unit: str | None = None,
    speed_unit: str | None = None,
    capacity_per: Literal["lane", "link"] | None = None,
    capacity_period: float | None = None,
    capacity_at: Literal["along", "end"] = "along",
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    node_file: PathLike | None = None,
    timing_plan: str | None = None,
    give_way: bool = True,
    drive_on: Literal["right", "left"] | None = None,
    demand: DemandLike | None = None,
    matrix: str | Sequence[str] | None = None,
    classes: ClassesLike | None = None,
    zone_lookup: str | None = None,
    demand_ids: Literal["zones", "nodes"] | None = None,
    through_zones: bool | None = None,
    counts: Any = None,
    hold_out: float | None = None,
    fit_options: Mapping[str, Any] | None = None,
    synthetic: bool = False,
    seed: int | None = None,
    demand_scale: float = 1.0,
    routing: Routing | Literal["fitted"] = "equilibrium",
    destinations: bool = False,
    free_routes: bool = False,
    period: float | None = None,
    profile: ProfileLike | None = None,
    progress: bool = False,
    encoding: str | None = None,
) -> ImportedNetwork:
    """Read a GMNS, TNTP, OpenStreetMap or SUMO network, and route its demand.

    Units are checked against the nodes' coordinates and against sense. Where that settles them, the import goes
    on with a warning; where it does not, the error names the option to set. Print the result's ``report``.

    Parameters
    ----------
    path : str or Path
        A network's folder or zip archive, or one of its files. Its content tells its format.
    length_unit : str, optional
        That of the links' lengths: "m", "km", "ft", "mi", or a multiple such as "100m".
    time_unit : str, optional
        For TNTP, that of the free-flow times: "s", "min", "h", or a multiple such as "0.01h".
    speed_unit, capacity_per, timing_plan, node_file
        See `read_gmns` and `read_tntp`.
    capacity_period : float, optional
        The time (s) for which a GMNS or TNTP file counts its capacities, if it is not an hour.
    capacity_at : {"along", "end"}
        Where a link's capacity holds, in all formats but SUMO. With "end", a street gets twice the lanes, and its
        capacity at its end, so that its queue stands on it. Use that for a dynamic equilibrium: see :ref:`capacity-at`.
    toll_weight, distance_weight : float, optional
        The minutes that a route's cost gains for each unit of toll, and of length, as the file has them.
    give_way : bool
        Traffic gives way at the stop and yield signs, roundabouts and permitted turns of all formats but TNTP.
    drive_on : {"right", "left"}, optional
        Settles which turns cross oncoming traffic. By default as the roundabouts go round, or else by the place on
        Earth, or else on the right.
    demand : str, Path, dict, list or DataFrame, optional
        An origin-destination table, in place of the network's own: pairs or a matrix as text or in a workbook, an
        OMX or TNTP file, or what `~hjjunction.traffic.assign` takes. It counts vehicles in the whole period.
        A SUMO network also takes route files.
    matrix : str or list of str, optional
        The OMX matrix, the sheet or the column that holds the trips. Several are added up.
    classes : list of str or dict, optional
        Classes of vehicle, each with the trips of the matrix, sheet or column of its name. A dict gives each one's
        ``pce``, ``value_of_time`` or ``matrix``, as in ``{"car": {}, "truck": {"pce": 2}}``. See
        :ref:`classes-in-files`.
    zone_lookup : str, optional
        The OMX lookup that holds the zones' ids, if there are several.
    demand_ids : {"zones", "nodes"}, optional
        What the table's ids name. By default what its header says, or else whichever explains more of them.
    through_zones : bool, optional
        Whether routes may pass the nodes of zones. By default, as the format's convention has it.
    counts : str, Path, list or DataFrame, optional
        Estimate the trips from these counts, starting from the demand if there is any: see :doc:`/trips_from_counts`.
        The trips keep their destinations, and the result has a ``fit``.
    hold_out : float, optional
        The part of the counted sites on which that estimate is tested; 0.2 by default.
    fit_options : dict, optional
        The ``interval``, ``scheme`` or ``dt`` of `~hjjunction.traffic.fit_trips`.
    synthetic : bool
        Make up what the files lack: trips, if there is no demand, and timings for signals that have none, except
        in SUMO's networks. The report labels both as synthetic.
    seed : int, optional
        That of the synthetic trips, or of the fit to counts; 0 by default.
    demand_scale : float
        Multiplies the trips, before they are routed.
    routing : {"equilibrium", "free-flow", "fitted"}
        Static user equilibrium, the quickest routes on empty roads, or routes that are fitted to the `counts`.
    destinations : bool
        Keep each trip's destination, in place of turning fractions: see :doc:`/trips`. The demand may then have a
        column of times.
    free_routes : bool
        See `read_sumo`.
    period : float, optional
        The time (s) within which all trips set off. By default one hour, or until the steps of `profile` end in 0.
        For `counts` that have no times, it is how long they lasted.
    profile : dict, array_like or callable, optional
        Relative rates of departure within the period. By default they are even.
    progress : bool
        Show a progress bar while the equilibrium is sought.
    encoding : str, optional
        That of files which are not in UTF-8, such as "cp1251" or "gbk". By default Windows-1252, with a warning.

    Raises
    ------
    InputError
        If the files cannot be used, or their units are not settled.
    """
    given = dict(locals())
    reader, source = _detect(given.pop("path"))
    given |= {name: as_flag(given[name], option(name)) for name in ("synthetic", "give_way", "free_routes")}
    taken, usual = inspect.signature(reader).parameters, inspect.signature(read_network).parameters
    own = {name: value for name, value in given.items() if name in taken}
    if counts is not None:
        from hjjunction.io._networks.fitting import with_fitted_trips

        imported = with_fitted_trips(lambda **new: reader(source, **own | {n: new[n] for n in new if n in own}), given)
    elif wanting := [option(name) for name in _OF_A_FIT if given[name] is not None] + ["'fitted'"] * (
        str(routing) == "fitted"
    ):
        raise InputError(f"{wanting[0]} is for trips that are fitted to counts. Give {option('counts')} too.")
    else:
        imported = reader(source, **own)
    others = [name for name in given if name not in (*taken, "counts", *_OF_A_FIT)]
    reason = f"{imported.report.format} has no use for it"
    no_use_for(*others, since=reason)
    if idle := [option(name) for name in others if given[name] is not usual[name].default]:
        warn(f"{' and '.join(idle)} changed nothing: {reason}.")
    return imported


def _detect(path: Any) -> tuple[Reader, Any]:
    """The reader, and what to give it."""
    if is_graph(path):
        return read_osm, path
    folder = Folder(path)
    if folder.file is not None:
        return _reader_of_file(Contents(folder.file), folder), path
    if folder.matching(file_pattern("link")):
        return read_gmns, path
    if folder.matching(rf".*\.tntp|{NET_FILE}"):
        return read_tntp, path
    files = look_into(folder)
    for form in _FORMATS:
        found = [contents.path for contents in files if form.holds(contents) or form.is_named(contents)]
        if found:
            return form.reader, path if form.takes_folder else folder.only(found, "Give the path of the one to read.")
    for contents in files:
        _refuse_known(contents)
    raise InputError(f"{folder.path} has no network in it. {folder.contents()} {_WHAT_IS_READ}")


def _reader_of_file(contents: Contents, folder: Folder) -> Reader:
    """By what it holds. If that says nothing, its name picks the reader that can say what is wrong with it."""
    reader = next((form.reader for form in _FORMATS if form.holds(contents)), None)
    if contents.error is not None:
        raise contents.error
    if reader is not None:
        return reader
    _refuse_known(contents)
    if is_sumo_demand(contents):
        return read_sumo
    if (contents.tntp_kind and not folder.matching(file_pattern("link"))) or contents.path in folder.matching(NET_FILE):
        return read_tntp
    if reader := next((form.reader for form in _FORMATS if form.is_named(contents)), None):
        return reader
    is_table = contents.path in folder.matching(file_pattern(".*"))
    if is_table and (folder.matching(file_pattern("(link|node)")) or any(map(link_sheets, look_into(folder)))):
        return read_gmns
    if not contents.start.strip():
        raise InputError(f"{contents.path} is empty.")
    if contents.is_hdf5:
        raise InputError(f"{contents.path} is no network. If it is an OMX matrix, give it with {option('demand')}.")
    raise InputError(f"{contents.path} is not a network that can be read. {_WHAT_IS_READ}")


def _refuse_known(contents: Contents) -> None:
    if name := _OTHER_XML.get(contents.xml_root):
        raise InputError(f"{contents.path} is a file of {name}, which cannot be read. {_WHAT_IS_READ}")
