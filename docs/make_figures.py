"""Redraw the two pictures in docs/_static. The second needs the figures that `make bench` leaves in out/bench.json."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from hjjunction import examples, io, plot

STATIC = Path(__file__).parent / "_static"
plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hjjunction", "figure.constrained_layout.use": True})


def overview() -> None:
    result = io.read_scenario(examples.scenario_path("freeway")).simulate(t_end=4500, save_at=451)
    route = ["upstream", "middle", "downstream"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.1), width_ratios=[1, 1.25])
    street = io.read_scenario(examples.scenario_path("arterial")).simulate(t_end=240, save_at="steps")
    plot.trajectories(street, [f"main_{block}" for block in "1234"], count=45, ax=left).set_title("A green wave")
    plot.space_time(result, route, "speed", ax=right).set_title("A freeway with a merge and an incident")
    figure.savefig(STATIC / "overview.svg", metadata={"Date": None, "Creator": None})


def performance(figures: dict[str, float]) -> None:
    names = [name.removesuffix(": rate, tuned") for name in figures if name.endswith(": rate, tuned")]
    names.sort(key=lambda name: figures[f"{name}: rate, tuned"])
    figure, ax = plt.subplots(figsize=(7.5, 3.8))
    for shift, setting in ((0.2, "fresh"), (-0.2, "tuned")):
        rates = [figures[f"{name}: rate, {setting}"] for name in names]
        ax.bar_label(ax.barh(np.arange(len(names)) + shift, rates, 0.4, label=setting), fmt="%.2f", padding=3)
    ax.set_yticks(range(len(names)), [f"hjjunction, {name}" if "engine" in name else name for name in names])
    ax.set_xlabel("10⁹ cell updates a second, on one core")
    ax.margins(x=0.1)
    ax.legend(loc="lower right")
    figure.savefig(STATIC / "performance.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    overview()
    if (measured := Path("out/bench.json")).exists():
        performance(json.loads(measured.read_text()))
