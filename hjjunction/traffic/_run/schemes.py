"""The schemes, and the options that have a meaning for each."""

from typing import Any, Literal, NamedTuple, TypeAlias

from hjjunction._base.checks import one_of, positive, whole
from hjjunction._base.errors import InputError
from hjjunction._engine.running import check_order

Scheme: TypeAlias = Literal["density", "labels", "vehicles"]
Arrivals: TypeAlias = Literal["random", "even"]


class Drawing(NamedTuple):
    """How a day's vehicles are drawn."""

    seed: int = 0
    arrivals: str = "random"
    platoon: float = 1.0


def check_scheme(scheme: object) -> None:
    one_of(scheme, "scheme", ("density", "labels", "vehicles"))


def check_options(
    scheme: str,
    seed: Any = 0,
    arrivals: Any = "random",
    platoon: Any = 1.0,
    dx: Any = None,
    order: Any = 1,
    recording_budget: Any = None,
) -> Drawing:
    """An option that the scheme has no use for must have its default."""
    check_scheme(scheme)
    drawing = Drawing(
        whole(seed, "seed", least=0), one_of(arrivals, "arrivals", ("random", "even")), positive(platoon, "platoon")
    )
    if scheme != "vehicles":
        for name, value, usual in zip(Drawing._fields, drawing, Drawing(), strict=True):
            if value != usual:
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
