"""A network with the settings of its run."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from hjjunction._base.checks import assign, instance, positive
from hjjunction._base.errors import InputError
from hjjunction._engine.running import check_order
from hjjunction._engine.time_grid import SaveAt, check_save_at
from hjjunction.io._scenario.format import RUN_SETTINGS
from hjjunction.traffic import Network, Result, simulate
from hjjunction.traffic._run.schemes import Arrivals, Drawing, Scheme, check_options, usual_drawing


@dataclass(frozen=True)
class Scenario:
    """A network with the settings of its run, as a scenario file holds them.

    Parameters
    ----------
    network, t_end, dx, dt, scheme, order, save_at, seed, arrivals, platoon
        As for `hjjunction.traffic.simulate`. `t_end` may be left for later.
    """

    network: Network
    t_end: float | None = None
    _: KW_ONLY
    dx: float | None = None
    dt: float | None = None
    scheme: Scheme = "density"
    order: int = 1
    save_at: SaveAt = None
    seed: int = 0
    arrivals: Arrivals | None = None
    platoon: float | None = None

    def __post_init__(self) -> None:
        instance(self.network, Network, "network", "a Network")
        for name in ("t_end", "dx", "dt"):
            if getattr(self, name) is not None:
                assign(self, **{name: positive(getattr(self, name), name)})
        given = self.scheme, self.seed, self.arrivals, self.platoon, self.dx, self.order
        assign(self, **check_options(*given, usual=usual_drawing(self.network))._asdict())
        assign(self, order=check_order(self.order), save_at=check_save_at(self.save_at))

    def _settings(self, options: dict[str, Any]) -> dict[str, Any]:
        """Its own, with `options` in their place. Those of its own that another scheme has no use for are dropped."""
        unused = {"dx": None, "order": 1} if options.get("scheme", self.scheme) == "vehicles" else Drawing()._asdict()
        if self.scheme != "vehicles":
            unused |= {"arrivals": None, "platoon": None}
        return {name: getattr(self, name) for name in RUN_SETTINGS} | unused | options

    def simulate(self, **options: Any) -> Result:
        """Run it. `options` are passed to `hjjunction.traffic.simulate`, in place of the scenario's own."""
        settings = self._settings(options)
        if settings["t_end"] is None:
            raise InputError("The scenario has no t_end. Set it under [run], or give t_end (--t-end).")
        return simulate(self.network, **settings)
