#!/usr/bin/env bash
# The manual, in docs/_build/html. Its examples run, and a warning is an error.
set -euo pipefail
cd "$(dirname "$0")/.."
sphinx-build -q -W --keep-going -b html docs docs/_build/html
echo "The manual is at docs/_build/html/index.html"
