"""The schemes, and the options that have a meaning for each."""

from typing import Any, Literal, NamedTuple, TypeAlias

from hjjunction._base.checks import one_of, positive, whole
from hjjunction._base.errors import InputError
from hjjunction._engine.running import check_order
from hjjunction.traffic._model.network import Network
from hjjunction.traffic._routing.itineraries import itineraries_of

Scheme: TypeAlias = Literal["density", "labels", "vehicles"]
Arrivals: TypeAlias = Literal["random", "even"]


class Drawing(NamedTuple):
    """How a day's vehicles are drawn."""

    seed: int = 0
    arrivals: str = "random"
    platoon: float = 1.0


_USUAL = Drawing()


def usual_drawing(network: Any, arrivals: str = _USUAL.arrivals) -> Drawing:
    """That of the equilibrium whose vehicles' routes a network holds, if it holds any."""
    stored = itineraries_of(network) if isinstance(network, Network) else None
    return Drawing(arrivals=arrivals) if stored is None else Drawing(0, stored.arrivals, stored.platoon)


def check_scheme(scheme: object) -> None:
    one_of(scheme, "scheme", ("density", "labels", "vehicles"))


def check_options(
    scheme: str,
    seed: Any = 0,
    arrivals: Any = None,
    platoon: Any = None,
    dx: Any = None,
    order: Any = 1,
    recording_budget: Any = None,
    usual: Drawing = _USUAL,
) -> Drawing:
    """An option that the scheme has no use for must have its default. Whole vehicles take the `usual` for None."""
    check_scheme(scheme)
    usual = usual if scheme == "vehicles" else _USUAL
    arrivals, platoon = usual.arrivals if arrivals is None else arrivals, usual.platoon if platoon is None else platoon
    drawing = Drawing(
        whole(seed, "seed", least=0), one_of(arrivals, "arrivals", ("random", "even")), positive(platoon, "platoon")
    )
    if scheme != "vehicles":
        for name, value, default in zip(Drawing._fields, drawing, _USUAL, strict=True):
            if value != default:
                raise InputError(
                    f"{name} has no meaning for scheme={scheme!r}, whose traffic is a fluid. Leave it out, or use "
                    "scheme='vehicles'."
                )
        return drawing
    for name, is_given, why in (
        ("dx", dx is not None, "needs no cells; dt sets the resolution of its densities"),
        ("order=2", check_order(order) != 1, "is exact between a road's ends"),
        ("recording_budget", recording_budget is not None, "keeps every passage; platoon makes them fewer"),
    ):
        if is_given:
            raise InputError(f"{name} has no meaning for scheme='vehicles', which {why}. Leave it out.")
    return drawing
