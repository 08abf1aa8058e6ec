"""Traffic light programs, as controllers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from hjjunction.io._networks.sumo.configuration import Configuration
from hjjunction.io._networks.sumo.elements import LARGEST, Element
from hjjunction.io._networks.sumo.nema import nema_stages
from hjjunction.io._networks.sumo.net import Link, Net
from hjjunction.io._networks.sumo.switches import OFF, Schedules
from hjjunction.io._networks.sumo.vehicles import INTO_YELLOW
from hjjunction.traffic._model.controllers import Program, SignalController, Stage
from hjjunction.traffic._model.names import Turn

GREEN, YIELDING = "GOgos", "gos"
_BEST_FIRST = GREEN + "yY"
_MOST_PHASES = 500
_LONGEST_GREEN = 3600.0  # s, for an actuated phase without maxDur


class Lights:
    """The programs that each light runs, by their start, with letters but no turns. `untimed` lights have none."""

    def __init__(self, net: Net, additional: Iterable[Element], setup: Configuration) -> None:
        self._net, self._begin, schedules = net, setup.begin, Schedules((*net.programs, *additional), setup)
        nodes, sizes = defaultdict[str, set[str]](set), defaultdict[str, int](int)
        for link in (link for links in net.links.values() for link in links if link.light):
            nodes[link.light].add(net.edges[link.turn[0]].head)
            sizes[link.light] = max(sizes[link.light], link.light_index + 1)
        self.programs: dict[str, dict[float, Program]] = {}
        self.untimed = self.simplified = 0
        for name, own in nodes.items():
            if setup.lights_off or set((names := schedules.of(name)).values()) <= {OFF}:
                self.untimed += 1
                continue
            by_name = {
                key: _program(schedules.loaded.get((name, key)), sizes[name], setup.begin) for key in names.values()
            }
            self.programs[name] = {start: by_name[key] for start, key in names.items()}
            rough = any(program.simplified or (program.actuated and len(own) > 1) for program in by_name.values())
            self.simplified += rough or (len(names) > 1 and name in schedules.gradual)
        self._letters: dict[tuple[str, int], str] = {}
        for name, programs in self.programs.items():
            states = [stage.state or "" for program in dict.fromkeys(programs.values()) for stage in program.stages]
            self._letters |= {(name, at): "".join(column) for at, column in enumerate(zip(*states, strict=False))}

    def states(self, link: Link) -> str:
        """Its letter in each stage of each program. Empty if it has no light that runs."""
        return self._letters.get((link.light, link.light_index), "")

    def of_turn(self, links: Sequence[Link]) -> str:
        """The best letter that any link has in each stage."""
        return _best_of(*map(self.states, links))

    def never_green(self, links: Sequence[Link]) -> bool:
        return bool(states := self.of_turn(links)) and set(states).isdisjoint(GREEN)

    def controllers(self, turns: Iterable[Turn]) -> dict[str, SignalController]:
        """For these open turns. A node that has the links of several lights follows the first."""
        owners, lit = dict[str, str](), defaultdict[str, dict[Turn, list[int]]](dict)
        for turn in turns:
            links, node = self._net.open_links(turn), self._net.edges[turn[0]].head
            if self.of_turn(links) and owners.setdefault(node, light := links[0].light) == light:
                lit[light][turn] = [link.light_index for link in links if link.light == light]
        controllers = {}
        for name, indices in lit.items():
            filled = {own: _with_turns(own, indices) for own in set(self.programs[name].values())}
            controllers[name] = SignalController(
                [self._net.edges[road].head for road, _ in indices],
                {start: filled[own] for start, own in self.programs[name].items()},
                start_up=None,
                into_yellow=INTO_YELLOW,
                begin=self._begin,
            )
        return controllers


@lru_cache(1024)
def _best_of(*states: str) -> str:
    return "".join(map(_best, zip(*states, strict=False)))


@lru_cache(1024)
def _best(letters: tuple[str, ...]) -> str:
    return next((letter for letter in _BEST_FIRST if letter in letters), "r")


def _with_turns(program: Program, indices: Mapping[Turn, list[int]]) -> Program:
    def filled(stage: Stage) -> Stage:
        letter = (stage.state or "").__getitem__
        letters = {turn: _best(tuple(map(letter, own))) for turn, own in indices.items()}
        green, permitted, yellow = (
            [turn for turn in letters if letters[turn] in own] for own in ("GO", YIELDING, "yY")
        )
        return replace(stage, green=green, permitted=permitted, yellow=yellow)

    return replace(program, stages=list(map(filled, program.stages)))


def _program(element: Element | None, links: int, begin: float) -> Program:
    """A light that is off for a part of the run lets everybody go, as its right of way allows."""
    if element is None or (name := element.get("programID")) == OFF:
        return Program([Stage(_LONGEST_GREEN, state="o" * links)], name=OFF, simplified=True)
    phases, kind = element.all("phase"), element.get("type", "static")
    if not 0 < len(phases) <= _MOST_PHASES:
        raise element.error(f"has {len(phases):,} phases, but needs 1 to {_MOST_PHASES}.")
    offset = 0.0 if element.get("offset") == "begin" else element.time("offset", 0.0, -LARGEST) - begin
    if kind == "NEMA":
        stages, reference = nema_stages(element, links)
        return Program(stages, 0.0 if reference is None else offset - reference, name=name or None, simplified=True)
    follows = kind in ("actuated", "delay_based")
    stages = [_stage(phase, links, follows) for phase in _in_turn(phases)]
    gaps = [each.number("value") for each in element.all("param") if each.get("key") == "max-gap"]
    return Program(
        stages,
        offset,
        actuated=follows and any(stage.least < stage.greatest for stage in stages),
        gap=max(gaps[-1], 0.1) if gaps else Program.gap,
        name=name or None,
        simplified=any(" " in phase.get("next") for phase in phases) or kind not in ("static", "actuated"),
    )


def _stage(phase: Element, links: int, follows: bool) -> Stage:
    state, duration = phase.state(links), phase.time("duration", least=0.01)
    least, most = (None if (time := phase.time(key, -1.0, -1.0)) < 0 else time for key in ("minDur", "maxDur"))
    if follows and (least, most) != (None, None):
        least, most = duration if least is None else least, _LONGEST_GREEN if most is None else most
    least = None if least is None else max(least, min(duration, 1.0))
    most = None if most is None else max(most, least or duration)
    return Stage(duration, min_duration=least, max_duration=most, state=state)


def _in_turn(phases: list[Element]) -> list[Element]:
    """The phases that repeat. If one has a choice of successors, all run in the order given."""
    if any(" " in phase.get("next") for phase in phases):
        return phases
    order, at = list[int](), 0
    while at not in order:
        order.append(at)
        at = phases[at].index("next", len(phases)) if "next" in phases[at] else (at + 1) % len(phases)
    return [phases[index] for index in order[order.index(at) :]]
