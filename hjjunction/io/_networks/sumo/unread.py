"""What is read of SUMO's files, or is known to leave the traffic as it is. The report names everything else."""

import re
from collections import Counter
from functools import lru_cache

from hjjunction.io._networks.sumo.elements import Element

_VEHICLE = (
    "id type route from to via fromTaz toTaz fromJunction toJunction viaJunctions speedFactor departEdge arrivalEdge",
    "color line personNumber containerNumber arrival routeLength parkingBadges",
    "route routeDistribution param",
)
_FLOW = "begin end number period probability perHour vehsPerHour"
_DRIVER = "length minGap accel decel tau sigma maxSpeed desiredMaxSpeed speedFactor speedDev"

# By element: the attributes that are read; those that only draw or record, or whose effect netconvert has already put
# into others; and the elements that it may hold.
_KNOWN = {
    "net": (
        "",
        "version lefthand junctionCornerDetail junctionLinkDetail rectangularLaneCut walkingareas limitTurnSpeed "
        "checkLaneFoesAll checkLaneFoesRoundabout tlsIgnoreInternalJunctionJam spreadType avoidOverlap "
        "junctionHigherSpeed internalJunctionsVehicleWidth junctionsMinimalShape junctionsEndpointShape",
        "edge junction connection tlLogic taz type",
    ),
    "edge": ("id function from to name shape", "priority type length distance spreadType crossingEdges", "lane"),
    "lane": ("id speed length allow disallow", "index shape customShape outlineShape width endOffset type", ""),
    "junction": (
        "id type x y incLanes",
        "z name intLanes shape customShape radius rightOfWay fringe roundabout",
        "request",
    ),
    "request": ("index response foes", "cont", ""),
    "connection": (
        "from to fromLane toLane via tl linkIndex state allow disallow keepClear visibility",
        "dir shape speed length contPos pass uncontrolled type",
        "",
    ),
    "type": (
        "",
        "id priority numLanes speed allow disallow discard oneway width widthResolution maxWidth minWidth "
        "sidewalkWidth bikeLaneWidth spreadType",
        "",
    ),
    "tlLogic": ("id type programID offset", "", "phase param"),
    "phase": ("duration state minDur maxDur next name yellow red", "vehext", ""),
    "WAUT": ("id refTime startProg period", "", "wautSwitch"),
    "wautSwitch": ("time to", "", ""),
    "wautJunction": ("wautID junctionID procedure", "synchron", ""),
    "routes": (
        "",
        "",
        "vType vTypeDistribution route routeDistribution vehicle trip flow person personFlow interval tlLogic taz "
        "WAUT wautJunction",
    ),
    "interval": ("id begin end", "", "vehicle trip flow personFlow tazRelation"),
    "vType": (
        f"id refId vClass probability scale carFollowModel {_DRIVER}",
        "color guiShape imgFile osgFile width height mass emissionClass personCapacity containerCapacity "
        "emergencyDecel parkingBadges",
        "carFollowing param",
    ),
    "carFollowing": (_DRIVER, "emergencyDecel", ""),
    "vTypeDistribution": ("id refId vTypes probabilities", "deterministic", "vType"),
    "route": ("id refId edges probability", "color cost savings exitTimes routeLength", ""),
    "routeDistribution": ("id refId routes probabilities", "last", "route"),
    "vehicle": (f"depart {_VEHICLE[0]}", *_VEHICLE[1:]),
    "trip": (f"depart {_VEHICLE[0]}", *_VEHICLE[1:]),
    "flow": (f"{_FLOW} {_VEHICLE[0]}", *_VEHICLE[1:]),
    "person": ("id depart modes vTypes", "type color arrival speedFactor", "personTrip param"),
    "personFlow": (f"id {_FLOW} personsPerHour modes vTypes", "type color speedFactor", "personTrip param"),
    "personTrip": ("from to via fromTaz toTaz fromJunction toJunction viaJunctions modes vTypes", "walkFactor", ""),
    "taz": ("id edges", "name shape center color fill", "tazSource tazSink"),
    "tazSource": ("id weight", "", ""),
    "tazSink": ("id weight", "", ""),
    "tazRelation": ("from to count", "", ""),
}
_ATTRIBUTES = {tag: {*read.split(), *harmless.split()} for tag, (read, harmless, _) in _KNOWN.items()}
_CHILDREN = {tag: set(own[2].split()) for tag, own in _KNOWN.items()}

# With these values, an attribute is read, or asks for what is done anyway.
_AS_DONE = {
    "departLane": "best best_prob free first " + " ".join(map(str, range(64))),
    "departPos": "base 0",
    "departSpeed": "max desired speedLimit avg 0",
    "arrivalLane": "current",
    "arrivalPos": "max -1",
    "arrivalSpeed": "current",
    "friction": "1",
    "repeat": "0",
    "startupDelay": "0",
    "laneChangeModel": "default LC2013",
}
# Whatever they hold. A param is the user's own note, but for the elements above that list it.
_HARMLESS_ELEMENTS = re.compile(
    "param|metadata|location|roundabout|prohibition|laneType|meso|poly|poi|busStop|trainStop|containerStop|parkingArea"
    "|chargingStation|e[123]Detector|inductionLoop|instantInductionLoop|laneAreaDetector|entryExitDetector|edgeData"
    "|laneData|routeProbe|vTypeProbe|timedEvent"
)
_MEASURING = "emissions|battery|fcd|ssm|tripinfo|vehroute|btreceiver|btsender"  # devices
_KNOWN_PARAMETERS = re.compile(
    "max-gap|ring[12]|barrier2?Phases|coordinatePhases|coordinate-mode|controllerType"
    rf"|show-detectors|whetherOutputState|(has|device)\.({_MEASURING})\..*"
)
_KNOWN_OPTIONS = re.compile(
    r"net-file|route-files|additional-files|begin|end|step-length|scale|tls\.all-off"
    r"|junction-taz|route-steps|threads|thread-rngs|seed|random|ignore-route-errors|routing-algorithm"
    r"|.*[-.]output(\..*)?|output[-.].*|(netstate-dump|summary|tripinfo|vehroutes|save-state|save-config\w*)(\..*)?"
    rf"|(person-)?device\.({_MEASURING})\..*|(emissions|phemlight|pedestrian)[.-].*"
    r"|write-.*|precision.*|human-readable-time|verbose|print-options|xml-validation.*|.*-warnings|language"
    r"|(.*-)?log([.-].*)?|gui-.*|window-.*|start|quit-on-end|delay|breakpoints|tracker-interval|.*show-detectors"
    r"|disable-textures|registry-viewport|selection-file|edgedata-files"
)
_OFF = ("false", "-1")  # of an option


class Unread:
    """How often each element and each setting was passed over."""

    def __init__(self) -> None:
        self.elements, self.settings = Counter[str](), Counter[str]()

    def option(self, name: str, value: str) -> None:
        attribute = {"default.departlane": "departLane", "default.departspeed": "departSpeed"}.get(name, "")
        if value.lower() not in _OFF and not _is_as_done(attribute, value) and not _KNOWN_OPTIONS.fullmatch(name):
            self.settings[f"the option {name}"] = 1

    def attributes(self, element: Element, kind: str) -> None:
        for name in _unknown(kind, *element.attributes):
            if not _is_as_done(name, element.attributes[name]):
                self.setting(element, name)

    def setting(self, element: Element, name: str) -> None:
        self.settings[f"{name} of <{element.tag}>"] += 1

    def look_over(self, element: Element, within: str) -> None:
        """And all that it holds. `within` is its parent's tag; any file but a network counts as "routes"."""
        known, kind = _CHILDREN[within], element.tag
        if kind not in known and (kind := "carFollowing" if kind.startswith("carFollowing-") else kind) not in known:
            if not _HARMLESS_ELEMENTS.fullmatch(kind):
                self.elements[f"<{element.tag}>"] += 1
        elif kind == "param":
            if not _KNOWN_PARAMETERS.fullmatch(key := element.get("key")):
                self.settings[f"the param {key} of <{within}>"] += 1
        else:
            if not _ATTRIBUTES[kind].issuperset(element.attributes):
                self.attributes(element, kind)
            for child in element.children:
                self.look_over(child, kind)


@lru_cache(256)
def _unknown(kind: str, *names: str) -> list[str]:
    return [name for name in names if name not in _ATTRIBUTES[kind] and not name.startswith(("xmlns", "xsi:"))]


@lru_cache(256)
def _is_as_done(name: str, value: str) -> bool:
    return not (text := value.strip()) or re.sub(r"\.0*$", "", text) in _AS_DONE.get(name, "").split()
