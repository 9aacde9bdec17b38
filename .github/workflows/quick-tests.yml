# The quick tests on the three systems. `.ci/run` is the full check, with the real recordings.
name: Quick tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install OpenMP, which XGBoost and LightGBM need
        if: runner.os == 'macOS'
        run: brew install libomp
      - run: python -m pip install -e ".[dev,formats]"
      - run: python -m pytest -n 2 -m "not slow"
