"""Which program each light runs when: the last that was loaded, until a WAUT switches it."""

import math
from collections import defaultdict
from collections.abc import Iterable

from hjjunction.io._networks.sumo.configuration import Configuration
from hjjunction.io._networks.sumo.elements import Element

OFF = "off"  # a program that every light has
_DAY = 86400.0  # s for which switches are repeated, in a run without an end
_MOST_SWITCHES = 1000


class Schedules:
    """`loaded` has the <tlLogic> by light and programID. `gradual` lights have a procedure for their switches.

    `opening` has, by light, the time of its last switch in the run's first step, which overrules what was loaded last.
    """

    def __init__(self, elements: Iterable[Element], setup: Configuration) -> None:
        self.loaded, self.gradual = dict[tuple[str, str], Element](), set[str]()
        self.opening: dict[str, float] = {}
        self._first, self._later, wauts = (
            dict[str, str](),
            defaultdict[str, dict[float, str]](dict),
            dict[str, Element](),
        )
        for element in elements:
            if element.tag == "WAUT":
                wauts[element.text("id")] = element
            elif element.tag == "wautJunction":
                if (name := element.text("wautID")) not in wauts:
                    raise element.error(f"names the WAUT {name!r}, which no file defines before it.")
                self._join(element, wauts[name], setup)
            elif (key := (element.text("id"), element.get("programID"))) in self.loaded and not element.all("phase"):
                self.loaded[key].attributes["offset"] = element.get("offset")
            else:
                self.loaded[key], self._first[key[0]] = element, key[1]

    def of(self, light: str) -> dict[float, str]:
        """The programID from each time of the run; empty if the light has none."""
        return {0.0: self._first[light], **self._later[light]} if light in self._first else {}

    def _join(self, junction: Element, waut: Element, setup: Configuration) -> None:
        light, switches = junction.text("junctionID"), _switches(waut, setup)
        past = [name for time, name in switches if time <= setup.begin]
        first = past[-1] if past else waut.text("startProg")
        later = {}
        for time, name in switches:
            if setup.begin <= time < setup.end:  # SUMO switches at the start of the step that holds the time
                later[start := round(math.floor(round((time - setup.begin) / setup.step, 6)) * setup.step, 3)] = name
                if not start:
                    self.opening[light] = max(time, self.opening.get(light, time))
        for name in (first, *later.values()):
            if name != OFF and (light, name) not in self.loaded:
                raise junction.error(f"switches the light {light!r} to the program {name!r}, which it does not have.")
        self._first[light] = first
        self._later[light] |= later
        if junction.get("procedure"):
            self.gradual.add(light)


def _switches(waut: Element, setup: Configuration) -> list[tuple[float, str]]:
    """In order, on SUMO's clock."""
    reference, period = waut.time("refTime", 0.0), waut.time("period", 0.0)
    switches = [(reference + each.time("time"), each.text("to")) for each in waut.all("wautSwitch")]
    if period:
        end = setup.end if setup.end < math.inf else setup.begin + _DAY
        laps = range(max(math.floor(setup.begin / period) - 1, 0), math.ceil(end / period))
        if len(laps) * len(switches) > _MOST_SWITCHES:
            raise waut.error(f"has a period of {period:g}, and so switches more than {_MOST_SWITCHES:,} times.")
        switches = [(time % period + lap * period, name) for time, name in switches for lap in laps]
    return sorted(switches, key=lambda switch: switch[0])
