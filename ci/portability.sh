#!/usr/bin/env bash
# The tests in another setting, chosen by the environment. Arguments go to pytest.
#   PYTHON=python3.13 ci/portability.sh            another Python
#   PYTHON=python3.10 LOWEST=1 ci/portability.sh   the lowest versions that pyproject.toml allows
#   CC=clang ci/portability.sh                     another compiler
#   HJJUNCTION_OPENMP=0 ci/portability.sh          no OpenMP
set -euo pipefail
source "$(dirname "$0")/scratch_copy.sh"
"${PYTHON:-python3}" -m venv .venv
.venv/bin/pip install -q tomli
.venv/bin/python ci/requirements.py test ${LOWEST:+--lowest} > requirements.txt
.venv/bin/pip install -q -r requirements.txt -e .
.venv/bin/python -c "import hjjunction; hjjunction.show_config()"
# Old libraries warn of each other's deprecations.
.venv/bin/python -m pytest -q -n auto ${LOWEST:+-W ignore::DeprecationWarning} "$@"
