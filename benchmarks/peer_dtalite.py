"""DTALite, as path4gmns ships it: static routes by column generation, and then one simulation of point queues."""

import csv
import ctypes
import importlib.util
import os
import shutil
import tempfile
import time
from pathlib import Path

SETTINGS = """\
[agent_type],agent_type,name,VOT,flow_type,PCE,
,p,passenger,10,0,1,
,,,,,,
[link_type],link_type,link_type_name,agent_type_blocklist,type_code,traffic_flow_code,
,1,road,,f,point_queue,
,2,road,,a,point_queue,
,,,,,,
[demand_period],demand_period_id,demand_period,time_period,,,
,1,AM,0700_0800,,,
,,,,,,
[demand_file_list],file_sequence_no,file_name,format_type,demand_period,agent_type,
,1,demand.csv,column,AM,p,
"""
WITH_SIMULATION = 2


def assign_and_simulate(source: Path, iterations: int = 20) -> tuple[float, float]:
    """Its time, and the trips that it wrote, for a folder in its own dialect of GMNS. Call it in a fresh process."""
    package = Path(importlib.util.find_spec("path4gmns").origin).parent
    with tempfile.TemporaryDirectory() as folder:
        for name in ("node.csv", "link.csv", "demand.csv"):
            shutil.copyfile(source / name, Path(folder, name))
        Path(folder, "settings.csv").write_text(SETTINGS)
        os.chdir(folder)
        for stream in (0, 1):  # it prints a line for each minute, and waits for a key after an error
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        began = time.perf_counter()
        ctypes.CDLL(str(package / "bin" / "DTALite.so")).network_assignment(WITH_SIMULATION, iterations, iterations)
        seconds = time.perf_counter() - began
        with Path("agent.csv").open() as file:
            return seconds, sum(float(row["volume"]) for row in csv.DictReader(file))
