#!/usr/bin/env bash
# Installs a list of Python packages into .venv, which only the Spark tests, the TPC suites and the benchmarks use.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv/bin/pip ] || python3 -m venv .venv
.venv/bin/pip install --quiet --disable-pip-version-check --requirement "$1"
