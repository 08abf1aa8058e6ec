"""Which files make up a SUMO scenario, and the period that it runs for."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from hjjunction._base.errors import InputError
from hjjunction.io._files.folders import Folder
from hjjunction.io._files.packing import in_archive
from hjjunction.io._files.paths import PathLike
from hjjunction.io._files.text import TextFiles
from hjjunction.io._networks.common.contents import Contents, look_into
from hjjunction.io._networks.sumo.elements import LARGEST, TRUE, Element, read_elements
from hjjunction.io._networks.sumo.unread import Unread
from hjjunction.io._tables.unit_names import option

_CONFIGURATIONS = ("configuration", "sumoConfiguration")
_DEMAND = ("routes", "route-alternatives", "trips", "flows", "additional", "additionals", "add", "tazs", "data")
_SYNONYMS = {"n": "net-file", "net": "net-file", "r": "route-files", "routes": "route-files", "b": "begin", "e": "end"}
_SYNONYMS |= {"a": "additional-files", "additional": "additional-files"}


@dataclass(frozen=True)
class Configuration:
    """`source` is the file that was given or found. Times are SUMO's."""

    source: Path
    net: Path
    additional: tuple[Path, ...] = ()
    routes: tuple[Path, ...] = ()
    begin: float = 0.0
    end: float = math.inf
    step: float = 1.0
    scale: float = 1.0
    lights_off: bool = False
    depart_lane: str = ""
    depart_speed: str = ""


def _is_configuration(contents: Contents) -> bool:
    """SUMO's other programs have configurations with the same root, but name no network to run."""
    is_sumos = contents.xml_root == "sumoConfiguration" or re.search(r"<(net-file|net|n)\s", contents.text)
    return contents.xml_root in _CONFIGURATIONS and bool(is_sumos) and not re.search(r"<output-file\s", contents.text)


def _is_damaged_configuration(contents: Contents) -> bool:
    """Its network must not be read in its place, without the vehicles."""
    return contents.path.suffix.lower() == ".sumocfg" and not contents.xml_root


def _is_net(contents: Contents) -> bool:
    return contents.xml_root == "net"


def is_sumo(contents: Contents) -> bool:
    return _is_configuration(contents) or _is_net(contents)


def is_sumo_demand(contents: Contents) -> bool:
    return contents.xml_root in _DEMAND


def read_configuration(given: PathLike, files: TextFiles, unread: Unread) -> Configuration:
    path = _main_file(Folder(given))
    if _is_net(Contents(path)):
        return Configuration(path, path)
    elements = read_elements(path, files)
    root = next(elements)
    if root.tag == "net":
        return Configuration(path, path)
    if root.tag not in _CONFIGURATIONS:
        raise InputError(
            f"{path} holds <{root.tag}>, and no network. Give the .sumocfg file; or the .net.xml file, with a file of "
            f"routes as {option('demand')}."
        )
    settings = Element(root.tag, {}, path, root.line)
    for element in (each for group in elements for each in (group, *group.children)):
        if value := element.get("value") or element.get("v"):
            settings.attributes[name := _SYNONYMS.get(element.tag, element.tag)] = value
            unread.option(name, value)
    if len(nets := _paths(settings, "net-file")) != 1:
        raise settings.error('must name one network, as in <net-file value="town.net.xml"/>.')
    begin, end = settings.time("begin", 0.0), settings.time("end", -1.0, -LARGEST)
    if 0 <= end <= begin:
        raise settings.error(f"ends at {end:g}, which is not after its begin, {begin:g}.")
    return Configuration(
        path,
        nets[0],
        _paths(settings, "additional-files"),
        _paths(settings, "route-files"),
        begin,
        math.inf if end < 0 else end,
        min(settings.time("step-length", 1.0, 1e-3), 1.0),
        settings.number("scale", 1.0),
        settings.get("tls.all-off").lower() in TRUE,
        settings.get("default.departlane"),
        settings.get("default.departspeed"),
    )


def _main_file(folder: Folder) -> Path:
    if folder.file is not None:
        return folder.file
    files = look_into(folder)
    for kind in (_is_configuration, _is_damaged_configuration, _is_net):
        if found := folder.only([each.path for each in files if kind(each)], "Give the path of the one to read."):
            return found
    if found := folder.only(folder.matching(r".*\.sumocfg") or folder.matching(r".*\.net\.xml")):  # it is damaged
        return found
    raise InputError(f"{folder.path} has no .sumocfg or .net.xml file. {folder.contents()}")


def _paths(settings: Element, name: str) -> tuple[Path, ...]:
    """Commas part the names. Old files have spaces or semicolons, and SUMO writes a space within a name as %20."""
    folder, found = settings.path.parent, list[Path]()
    for part in filter(None, map(str.strip, settings.get(name).replace("\\", "/").split(","))):
        readings = [[part], [unquote(part)], [f"{part}.gz"], part.replace(";", " ").split()]
        found += [folder / own for own in next((r for r in readings if r and _exists(folder / r[0])), [part])]
    return tuple(dict.fromkeys(found))


def _exists(path: Path) -> bool:
    try:
        return inside[1] in inside[2] if (inside := in_archive(path)) else path.exists()
    except (OSError, ValueError):
        return False
