"""Controllers' changes of program during a run of the fluid."""

from hjjunction._engine.time_grid import TimeGrid, whole_steps
from hjjunction.traffic._lowering.roads import RoadTables
from hjjunction.traffic._model.network import Network


class Switches:
    """A change that falls inside a step is made at its end. A node that was given another signal keeps that one."""

    def __init__(self, network: Network, tables: RoadTables, times: TimeGrid) -> None:
        later = [(whole_steps(at, times.dt), node, own) for at, node, own in network._later_signals(times.t_end)]
        self._due, self._times = [own for own in reversed(later) if own[0] < times.steps], times
        self._running = {node: tables.nodes.signals.running(node) for _, node, _ in later}

    def next_steps(self) -> list[int]:
        return [own[0] for own in self._due[-1:]]

    def make(self, step: int, tables: RoadTables) -> bool:
        """Those that are due. Returns whether there were any."""
        before = len(self._due)
        while self._due and self._due[-1][0] <= step:
            _, node, signal = self._due.pop()
            if tables.nodes.signals.running(node) is self._running[node]:
                tables.nodes.set_signal(node, signal, self._times.time_at(step))
                self._running[node] = tables.nodes.signals.running(node)
        return len(self._due) < before
