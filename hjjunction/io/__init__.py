"""Files to objects and back."""

from typing import TYPE_CHECKING

from hjjunction._lazy import lazy_names

if TYPE_CHECKING:
    from hjjunction.io._detectors import read_detectors
    from hjjunction.io._gmns import read_gmns
    from hjjunction.io._imported import ImportedNetwork
    from hjjunction.io._networks import read_network
    from hjjunction.io._osm import read_osm
    from hjjunction.io._report import ImportReport
    from hjjunction.io._results import read_result, write_result
    from hjjunction.io._scenario import Scenario
    from hjjunction.io._scenario_reader import read_scenario
    from hjjunction.io._scenario_writer import write_scenario
    from hjjunction.io._tntp import read_tntp
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "Scenario": "_scenario",
            "read_scenario": "_scenario_reader",
            "write_scenario": "_scenario_writer",
            "read_result": "_results",
            "write_result": "_results",
            "ImportReport": "_report",
            "ImportedNetwork": "_imported",
            "read_network": "_networks",
            "read_gmns": "_gmns",
            "read_tntp": "_tntp",
            "read_osm": "_osm",
            "read_detectors": "_detectors",
        },
    )

__all__ = [
    "ImportReport",
    "ImportedNetwork",
    "Scenario",
    "read_detectors",
    "read_gmns",
    "read_network",
    "read_osm",
    "read_result",
    "read_scenario",
    "read_tntp",
    "write_result",
    "write_scenario",
]
