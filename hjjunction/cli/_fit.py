"""What `hjjunction run` writes of trips that were fitted to counts."""

from collections.abc import Mapping, Sequence
from typing import Any

from hjjunction import io
from hjjunction import traffic as tr
from hjjunction.cli._output import Output
from hjjunction.io._files.output import write_csv

FIT_FILES = ("fitted_trips.csv", "counts.csv", "fitted.toml")


def fit_files(options: Mapping[str, Any]) -> Sequence[str]:
    """Routes that were fitted need a scenario file, since a table of trips does not hold them."""
    return () if not options["counts"] else FIT_FILES if options["routing"] == "fitted" else FIT_FILES[:2]


def write_fit(
    fit: "tr.TripFit", names: Sequence[str], scenario: "io.Scenario", result: tr.Result, output: Output
) -> None:
    from hjjunction.io._networks.common.demand import labelled
    from hjjunction.report._counts import counts_of

    write_csv(labelled(fit.trips), output / "fitted_trips.csv")
    write_csv(counts_of(fit, result).round(3), output / "counts.csv")
    if "fitted.toml" in names:
        io.write_scenario(output / "fitted.toml", scenario)
