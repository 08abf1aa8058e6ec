#!/usr/bin/env bash
# Ruff on all code, mypy on the source, cython-lint on the kernels.
set -euo pipefail
cd "$(dirname "$0")/.."
ruff check .
ruff format --check .
mypy
ci_kernels=$(mktemp -d)
trap 'rm -rf "$ci_kernels"' EXIT
# The parts of the kernels use each other's names, so they are linted as the one file that the compiler sees.
python - > "$ci_kernels/engines.pyx" <<'PYTHON'
import re
from pathlib import Path

folder = Path("hjjunction/_kernels")
whole = (folder / "engines.pxi").read_text()
print(re.sub(r'include "(.*)"\n', lambda line: f"\n{(folder / line[1]).read_text()}\n", whole).replace("\n" * 4, "\n" * 3), end="")
PYTHON
cython-lint --max-line-length 120 "$ci_kernels/engines.pyx" hjjunction/_kernels/*.pyx
