#!/usr/bin/env bash
# Installs a list of Python packages into .venv, which `npm test` and the product do not need.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv/bin/pip ] || python3 -m venv .venv
.venv/bin/pip install --quiet --disable-pip-version-check --requirement "$1"
