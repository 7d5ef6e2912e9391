#!/usr/bin/env bash
# Installs the committed project in each way that users do, and runs it outside the checkout.
# The tests then run on the lowest declared dependencies, and on each interpreter that is given as an argument.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone -q "$project" source
python3 -m venv tools
tools/bin/pip install -q build
tools/bin/python -m build -o dist source >/dev/null

try() {  # NAME PYTHON PIP-ARGUMENTS...
    "$2" -m venv "$1"
    "$1/bin/pip" install -q "${@:3}"
    "$1/bin/fraccount" init "$1/example" >/dev/null
    "$1/bin/fraccount" run "$1/example/analysis.toml" -o "$1/out" >/dev/null
    test -s "$1/out/index.html"
    "$1/bin/fraccount" limit "$1/example/analysis.toml" --systematics profile >/dev/null  # the compiled fits
    echo "$1: runs"
}

wheel=$(echo dist/*.whl)
try wheel python3 "$wheel"
try sdist python3 dist/*.tar.gz
try git python3 "git+file://$work/source"

python3 - >lowest.txt <<'PYTHON'
import tomllib

with open("source/pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
print("\n".join(project["dependencies"] + project["optional-dependencies"]["dask"]).replace(">=", "=="))
PYTHON
try lowest python3 -c lowest.txt "${wheel}[test]"
(cd source && ../lowest/bin/pytest -q -n auto)

for python in "$@"; do
    name=$("$python" -c 'import platform; print(platform.python_version())')
    try "$name" "$python" "${wheel}[test]"
    (cd source && "../$name/bin/pytest" -q -n auto)
done
