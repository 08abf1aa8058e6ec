"""Runs the sections named on the command line, or all of them, and writes their figures to out/bench.json."""

import importlib
import json
import sys
from pathlib import Path

import hjjunction as hj
from benchmarks.measure import FIGURES, processor

SECTIONS = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"Unknown section {unknown.pop()!r}. The sections are: {', '.join(SECTIONS)}.")
    print(processor())
    hj.show_config()
    for name in names or SECTIONS:
        section = importlib.import_module(f"benchmarks.bench_{name}")
        print(f"\n== {name}: {section.__doc__}")
        section.run()
    Path("out").mkdir(exist_ok=True)
    Path("out/bench.json").write_text(json.dumps(FIGURES, indent=1))


if __name__ == "__main__":
    main(sys.argv[1:])
