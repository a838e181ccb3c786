#!/usr/bin/env bash
# Lints, type-checks and tests. Arguments go to pytest.
set -euo pipefail
. "$(dirname "$0")/environment.sh"
use_environment dev dev
cd "$ROOT"

unset PYTHONDONTWRITEBYTECODE
ruff check .
ruff format --check .
mypy
pytest --numprocesses 2 --dist loadfile "$@"
