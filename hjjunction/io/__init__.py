"""Files to objects and back."""

from typing import TYPE_CHECKING

from hjjunction._base.lazy import lazy_names

if TYPE_CHECKING:
    from hjjunction.io._counts.reader import read_counts
    from hjjunction.io._detectors.reader import read_detectors
    from hjjunction.io._networks.common.imported import ImportedNetwork
    from hjjunction.io._networks.common.report import ImportReport
    from hjjunction.io._networks.detect import read_network
    from hjjunction.io._networks.gmns.reader import read_gmns
    from hjjunction.io._networks.gmns.writer import write_gmns_signals
    from hjjunction.io._networks.osm.reader import read_osm
    from hjjunction.io._networks.sumo.reader import read_sumo
    from hjjunction.io._networks.sumo.writer import write_sumo_signals
    from hjjunction.io._networks.tntp.reader import read_tntp
    from hjjunction.io._results import read_result, write_result
    from hjjunction.io._scenario.reader import read_scenario
    from hjjunction.io._scenario.scenario import Scenario
    from hjjunction.io._scenario.writer import write_scenario
    from hjjunction.io._skims import write_omx
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "_counts.reader": ["read_counts"],
            "_detectors.reader": ["read_detectors"],
            "_networks.common.imported": ["ImportedNetwork"],
            "_networks.common.report": ["ImportReport"],
            "_networks.detect": ["read_network"],
            "_networks.gmns.reader": ["read_gmns"],
            "_networks.gmns.writer": ["write_gmns_signals"],
            "_networks.osm.reader": ["read_osm"],
            "_networks.sumo.reader": ["read_sumo"],
            "_networks.sumo.writer": ["write_sumo_signals"],
            "_networks.tntp.reader": ["read_tntp"],
            "_results": ["read_result", "write_result"],
            "_scenario.reader": ["read_scenario"],
            "_scenario.scenario": ["Scenario"],
            "_scenario.writer": ["write_scenario"],
            "_skims": ["write_omx"],
        },
    )

__all__ = [
    "ImportReport",
    "ImportedNetwork",
    "Scenario",
    "read_counts",
    "read_detectors",
    "read_gmns",
    "read_network",
    "read_osm",
    "read_result",
    "read_scenario",
    "read_sumo",
    "read_tntp",
    "write_gmns_signals",
    "write_omx",
    "write_result",
    "write_scenario",
    "write_sumo_signals",
]
