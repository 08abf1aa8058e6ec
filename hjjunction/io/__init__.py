"""Files to objects and back."""

from hjjunction._lazy import lazy_names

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
