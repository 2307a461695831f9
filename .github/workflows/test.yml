# Runs every check that needs no data from outside the repository. `.ci/run` also runs `npm run test:data`.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  node:
    name: ${{ matrix.script }} on Node ${{ matrix.node }}
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { script: lint, node: "20.19" }
          - { script: typecheck, node: "20.19" }
          - { script: test, node: "20.19" }
          - { script: test, node: "24" }
          - { script: "test:upgrade", node: "20.19" }
          - { script: "test:suites", node: "20.19" }
          - { script: "test:install", node: "20.19" }
          - { script: "test:ui", node: "20.19" }
          - { script: "test:windows", node: "20.19" }
    env:
      # The runner's image comes with Chrome.
      CHROMIUM: /usr/bin/google-chrome
    steps:
      - uses: actions/checkout@v5
        with:
          # The upgrade tests build release 1 from the git history.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - if: matrix.script == 'test:suites'
        run: scripts/python-env.sh test/suites/requirements.txt
      - if: matrix.script == 'test:windows'
        run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends wine wine64
      - run: npm ci
      - run: npm run ${{ matrix.script }}

  spark:
    name: test:spark and the Python checks
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          # One Spark test continues a state that release 1 wrote.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: "20.19"
          cache: npm
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: "17"
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: test/spark/requirements.txt
      - run: npm ci
      - run: scripts/python-env.sh test/spark/requirements.txt
      - run: .venv/bin/ruff check .
      - run: .venv/bin/ruff format --check .
      - run: .venv/bin/mypy --strict src/spark/runner.py
      - run: npm run test:spark

  services:
    name: test:services
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          # A test may build release 1 from the git history.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: "20.19"
          cache: npm
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: "17"
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: test/*/requirements.txt
      - uses: actions/cache@v4
        with:
          path: ~/.cache/freshet/maven
          key: spark-jars-${{ hashFiles('scripts/fetch-spark-jars.sh') }}
      - run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends postgresql maven mosquitto mosquitto-clients
      - run: npm ci
      - run: scripts/python-env.sh test/services/requirements.txt
      - run: scripts/python-env.sh test/spark/requirements.txt
      - run: scripts/fetch-spark-jars.sh
      - run: npm run test:services
