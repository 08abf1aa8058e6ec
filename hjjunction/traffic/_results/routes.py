"""Times, trajectories and queues along consecutive roads."""

import numpy as np

from hjjunction._base.checks import Array
from hjjunction.traffic._results.curves import Jumps
from hjjunction.traffic._results.driving import leaving_times, path
from hjjunction.traffic._results.passage import Passage
from hjjunction.traffic._results.queues import back_of_queue, queue_length


class Route:
    def __init__(self, roads: list[Passage], to: str | None = None) -> None:
        """`to` is where its vehicles go after the last road, if that is known."""
        self.roads, self._onward = roads, [*(road.name for road in roads[1:]), to]
        self.offsets = np.cumsum([0.0, *(road.length for road in roads)])

    def admitted(self, t: Array) -> Array:
        """When a vehicle that is demanded at t, at an inflow where the route starts, gets in."""
        first = self.roads[0]
        if (node := first.from_node) not in first.timeline.inflows:
            return t
        demanded, entered = first.timeline.entrance(node, first.index, first.slack)
        return np.asarray(np.maximum(t, entered.time_of(demanded(t))))

    def arrival(self, t: Array) -> Array:
        """When a vehicle that enters at t leaves the last road; infinity if it does not."""
        t = t.copy()
        for road, to in zip(self.roads, self._onward, strict=True):
            going = np.isfinite(t)
            t[going] = leaving_times(road, t[going], road.entered(t[going]), 0.0, to)[1]
        return t

    def trajectory(self, t: float, position: float = 0.0) -> tuple[Array, Array]:
        """Of the vehicle that enters at t, or that is at `position` at t = 0."""
        first = min(int(self.offsets.searchsorted(position, "right")) - 1, len(self.roads) - 1)
        place, times, places = min(position - self.offsets[first], self.roads[first].length), [], []
        for road, to, offset in zip(self.roads[first:], self._onward[first:], self.offsets[first:], strict=False):
            own_times, x, t = self._path(road, t, place, to)
            times.append(own_times)
            places.append(offset + x)
            place = 0.0
            if t == np.inf:
                break
        return np.maximum.accumulate(np.concatenate(times)), np.concatenate(places)

    def _path(self, road: Passage, t: float, place: float, to: str | None) -> tuple[Array, Array, float]:
        ahead = np.interp(place, np.linspace(0.0, road.length, road.cells + 1), road.upstream)
        return path(road, t, float(road.entered(t) - ahead), place, to)

    def trajectories(self, count: int) -> list[tuple[Array, Array]]:
        """Of vehicles that are evenly spaced among those on the route at t = 0 and those that enter it."""
        entered = self.roads[0].entered
        upstream = np.append(0.0, np.cumsum(np.concatenate([road.initial_density * road.width for road in self.roads])))
        faces = np.append(0.0, np.cumsum(np.concatenate([np.full(road.cells, road.width) for road in self.roads])))
        total = upstream[-1] + entered.vehicles[-1]
        labels = (np.arange(count if total > 0 else 0) + 0.5) / count * total - upstream[-1]
        return [
            self.trajectory(0.0, float(np.interp(-label, upstream, faces)))
            if label < 0
            else self.trajectory(max(float(entered.time_of(label)), 0.0))
            for label in labels
        ]

    @property
    def queue(self) -> Jumps:
        queues = [queue_length(road) for road in self.roads]
        t = np.unique(np.concatenate([queue.t for queue in queues]))
        return Jumps(t, np.sum([queue(t) for queue in queues], axis=0))

    def back_of_queue(self, start: float, end: float) -> float:
        """The queue at the route's end goes on into the road before any that it fills."""
        total = 0.0
        for road in reversed(self.roads):
            back = back_of_queue(road, start, end)
            if back < road.length - 0.5 * road.width:
                return total + back
            total += road.length
        return total
