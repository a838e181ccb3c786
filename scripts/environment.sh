# Sourced. `use_environment NAME EXTRAS` installs the checkout into .venv-NAME and activates it.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_environment() {
  local venv=$ROOT/.venv-$1 python=${PYTHON:-python3}
  if ! cmp -s "$ROOT/pyproject.toml" "$venv/installed.toml"; then
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
      { echo "asrkit needs Python 3.11 or later; name one in PYTHON." >&2; exit 2; }
    echo "Installing into $venv" >&2
    "$python" -m venv "$venv"
    "$venv/bin/pip" install --quiet --no-compile --editable "$ROOT[$2]"
    cp "$ROOT/pyproject.toml" "$venv/installed.toml"
  fi
  PATH=$venv/bin:$PATH
}
