"""beside release 0.1.0, built from git: the same public calls, in turns"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import DATA, check, report

RELEASE = "5491d31"
ROOT = Path(__file__).resolve().parents[1]
BUILT = ROOT / "build" / f"release-{RELEASE}"
# The least speed over the release's, where there is a target.
TARGETS = {
    "HJ, the fan": 1.35,
    "HJ, rough data": 1.35,
    "HJ, order 2": None,
    "HJ, a table": None,
    "Road, Greenshields": 1.5,
    "Road, triangular on rough data": 1.5,
    "The paper's experiment": 2,
    "The example arterial": None,
    "A scenario of 100,000 roads, read": 3,
    "Anaheim, the run": None,
    "Berlin-Center, reading and routing": 4,
    "Berlin-Center, the run on one thread": 2,
}


def run() -> None:
    if not built():
        print("  The release: absent")
        return
    for name, least in TARGETS.items():
        if name.startswith(("Anaheim", "Berlin")) and not (DATA / "tntp").is_dir():
            continue
        rounds = 2 if name.startswith(("Berlin", "A scenario")) else 5
        turns = [[measure(name, folder) for folder in (BUILT, ROOT)] for _ in range(rounds)]
        (before, expected), (now, found) = (min(own) for own in zip(*turns, strict=True))
        check(name, abs(found / expected - 1), 1e-2 if name.startswith("Berlin") else 1e-9)  # its routes are to 1e-4
        report(name, now, "s")
        report(f"{name}: speed over the release's", before / now, "x", least=least)


def built() -> bool:
    if not BUILT.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
        if archive.returncode:
            return False
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
            pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", str(BUILT), source]
            subprocess.run(pip, check=True)
    return True


def measure(name: str, package: Path) -> tuple[float, float]:
    """The least time, and a figure of the answer."""
    command = [sys.executable, "-m", "benchmarks.workloads", name]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (package, ROOT)))}
    done = subprocess.run(command, cwd=package, env=environment, capture_output=True, check=True, text=True)
    seconds, answer = json.loads(done.stdout)
    return seconds, answer
