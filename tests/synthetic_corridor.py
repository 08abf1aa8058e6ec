"""Detector readings from a simulated road with a bottleneck at its end, whose queue comes and goes."""

from functools import cache

import numpy as np
import pandas as pd

from hjjunction import traffic as tr

TRUTH = tr.Triangular(100, 4000, 280)
POSITIONS = [0, 500, 1000, 1500, 2000]
HOURS, INTERVAL = 4, 120


@cache
def readings(downstream=TRUTH, joining=0.0, leaving=0.0):
    """The diagram `downstream` holds from 1250 m on, where a ramp adds or takes a part of the traffic."""
    minutes = np.arange(HOURS * 60)
    demand = 2400 + 900 * np.sin(minutes * 2 * np.pi / 53)
    net = tr.Network()
    net.add_road("up", "a", "b", 2250, TRUTH, density=24)
    net.add_road("down", "b", "c", 1000, downstream, density=24)
    net.set_node("a", tr.Inflow(demand))
    net.set_node("b", tr.Turns({"up": {"down": 1 - leaving, tr.EXIT: leaving}}, inflow=tr.Inflow(joining * demand)))
    net.set_node("c", tr.Exit(np.where(minutes % 60 // 15 == 1, 700 + 5 * minutes, 6000)))
    for x in POSITIONS:
        net.add_detector(str(x), *(("up", x + 1000) if x < 1250 else ("down", x - 1250)), INTERVAL)
    result = tr.simulate(net, HOURS * 3600, dx=25, save_at=1)
    detectors = [result.detector(str(x)) for x in POSITIONS]
    flow, speed = (np.transpose([getattr(one, name) for one in detectors]) for name in ("flow", "speed"))
    return tr.Measurements(POSITIONS, detectors[0].start, flow=flow, speed=speed)


def changed(data, change):
    """A copy, after `change(flow, speed)` has altered those arrays."""
    flow, speed = data.flow.copy(), data.speed.copy()
    change(flow, speed)
    return tr.Measurements(data.position, data.t, flow=flow, speed=speed, stations=data.stations, units=data.units)


def as_table(data):
    return pd.DataFrame(
        {
            "position_m": np.tile(data.position, data.t.size),
            "time_s": np.repeat(data.t, data.position.size),
            "flow_veh_h": data.flow.ravel(),
            "speed_kmh": data.speed.ravel(),
        }
    )
