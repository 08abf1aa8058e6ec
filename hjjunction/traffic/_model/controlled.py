"""How a network keeps its controllers, and the signals of their nodes, in step."""

from dataclasses import replace
from typing import Any, Protocol

from hjjunction._base.errors import InputError
from hjjunction.traffic._model.controllers import Program, SignalController
from hjjunction.traffic._model.effective_greens import effective_signal
from hjjunction.traffic._model.lanes import Connection
from hjjunction.traffic._model.names import EXIT, Turn, check_known, check_movement, road_of
from hjjunction.traffic._model.nodes import Node, Turning
from hjjunction.traffic._model.roads import Road
from hjjunction.traffic._model.rules import Rule, Turns
from hjjunction.traffic._model.signals import Signal, with_exits
from hjjunction.traffic._model.trips import Travel
from hjjunction.traffic._model.units import Units

_USUAL_START_UP = 2.0  # s
_FOOT = 0.3048  # m


class _Network(Protocol):
    """What is needed of `Network`, which imports this module."""

    _units: Units
    _roads: dict[str, Road]
    _roads_at: dict[str, tuple[list[str], list[str]]]
    _rules: dict[str, Rule]
    _connections: dict[Turn, Connection]
    _controllers: dict[str, SignalController]
    _controller_at: dict[str, str]
    _travel: Travel

    def _rule_at(self, node: str) -> Node: ...

    def _node(self, name: Any) -> str: ...


def install(network: _Network, name: str, controller: SignalController | None) -> None:
    """Nothing changes if it is refused."""
    try:
        fitted = controller and _fitted(network, name, controller)
    except InputError as error:
        raise InputError(f"Controller {name!r}: {error}") from None
    for node in network._controllers[name].nodes if name in network._controllers else ():
        dict.pop(network._controller_at, node)
        dict.__setitem__(network._rules, node, replace(_turns_at(network, node), signal=None))
    if fitted is None:
        dict.pop(network._controllers, name, None)
        return
    dict.__setitem__(network._controllers, name, fitted)
    for node in fitted.nodes:
        dict.__setitem__(network._controller_at, node, name)
        refresh(network, node)


def refresh(network: _Network, node: str) -> None:
    """Call it when a node's turns have changed."""
    if node in network._controller_at:
        signal = signal_of(network, node, network._controllers[network._controller_at[node]].programs[0])
        dict.__setitem__(network._rules, node, replace(_turns_at(network, node), signal=signal))


def signal_of(network: _Network, node: str, program: Program, start_up: float | None = None) -> Signal:
    """That which one of its controller's programs implies at a node."""
    controller, turns = network._controllers[network._controller_at[node]], open_turns(network, node)
    start_up = start_up_at(network, controller, turns) if start_up is None else start_up
    signal = effective_signal(controller, program, turns, start_up)
    return _with_exits(signal, _turns_at(network, node))


def later_signals(network: _Network, t_end: float) -> list[tuple[float, str, Signal]]:
    """Each (start, node, signal) that takes over during a run, in order."""
    found = [
        (start, node, signal_of(network, node, program))
        for controller in network._controllers.values()
        for start, program in controller.programs.items()
        if 0 < start < t_end
        for node in controller.nodes
    ]
    return sorted(found, key=lambda own: own[0])


def open_turns(network: _Network, node: str) -> list[Turn]:
    """Those that are not banned, or that have a light or a turning fraction all the same."""
    incoming, outgoing = network._roads_at[node]
    fractions, turns = _turns_at(network, node).fractions or {}, []
    lit = network._controllers[network._controller_at[node]]._lit if node in network._controller_at else ()
    for road in incoming:
        ways = [way for way in outgoing if (road, way) in network._connections] or outgoing
        for turn in ((road, way) for way in ways):
            if turn not in network._travel.banned or turn in lit or turn[1] in fractions.get(road, ()):
                turns.append(turn)
    return turns


def start_up_at(network: _Network, controller: SignalController, turns: list[Turn]) -> float:
    """One for all the turns of a node, so that those which share lanes share their greens: the mean by lane."""
    lit, fleet = [turn for turn in turns if turn in controller._lit], network._travel.fleet
    if controller.start_up is not None or fleet is None or not lit:
        return _USUAL_START_UP if controller.start_up is None else controller.start_up
    total = lanes = 0.0
    for turn in lit:
        connection = network._connections.get(turn)
        speed = (connection and connection.speed) or network._roads[turn[0]].diagram.free_speed
        own = len(connection.lanes) if connection else 1
        total += own * fleet.usual.start_up(
            speed * network._units.speed_factor * (_FOOT if network._units.name == "us" else 1)
        )
        lanes += own
    return round(total / lanes, 1)


def under_control(network: _Network, node: str, rule: Rule) -> Rule:
    """The rule to set at a node. If it brings another signal or none, the node leaves its controller."""
    if node not in network._controller_at:
        return rule
    signal = _turns_at(network, node).signal
    assert signal is not None
    if isinstance(rule, Turns) and rule.signal in (signal, _with_exits(signal, rule)):
        phases = [replace(own, green=[item for item in own.green if not _is_exit(item)]) for own in signal.phases]
        return replace(rule, signal=_with_exits(replace(signal, phases=phases), rule))
    name = dict.pop(network._controller_at, node)
    controller, roads = network._controllers[name], network._roads_at[node][0]
    if others := [own for own in controller.nodes if own != node]:  # the files' ids would still switch the node
        rest = controller._with_turns(lambda turn: [turn] * (turn[0] not in roads), state=None, phases=())
        dict.__setitem__(network._controllers, name, replace(rest, nodes=others))
    else:
        dict.pop(network._controllers, name)
    return rule


def _fitted(network: _Network, name: str, controller: SignalController) -> SignalController:
    """With a road's turns in place of its name."""
    for node in map(network._node, controller.nodes):
        form = network._rule_at(node)
        if not (isinstance(form, Turning) and form.may_pass and form.incoming):
            raise InputError(f"node {node!r} cannot have a signal: it needs the rule Turns and a road coming in.")
        if (other := network._controller_at.get(node, name)) != name:
            raise InputError(f"node {node!r} belongs to controller {other!r}. Remove that one, or leave the node out.")
    incoming = {road: node for node in controller.nodes for road in network._roads_at[node][0]}

    def turns_of(item: Any) -> list[Turn]:
        check_known([road_of(item)], incoming, "a stage", "coming into its nodes")
        node = incoming[road_of(item)]
        check_movement(item, *network._roads_at[node], f"a stage at node {node!r}")
        return [turn for turn in open_turns(network, node) if turn[0] == item] if isinstance(item, str) else [item]

    named = {item: turns_of(item) for item in sorted(controller._lit, key=str)}
    return controller._with_turns(named.__getitem__) if any(isinstance(item, str) for item in named) else controller


def _turns_at(network: _Network, node: str) -> Turns:
    form = network._rule_at(node)
    assert isinstance(form, Turning)
    return form.turns if form.turns.inflow is form.inflow else replace(form.turns, inflow=form.inflow)


def _is_exit(item: Any) -> bool:
    return not isinstance(item, str) and item[1] == EXIT


def _with_exits(signal: Signal, rule: Turns) -> Signal:
    fractions = rule.fractions or {}
    exiting = [road for road, split in fractions.items() if EXIT in split]
    return with_exits(signal, exiting, lambda road, way: way in fractions[road]) if exiting else signal
