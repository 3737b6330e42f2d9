# The README's two commands, on each system that users have. .ci/run has the checks that need more.
name: README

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
  commands:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        python: ["3.11", "3.14"]
        exclude:
          - {system: macos-15-intel, python: "3.14"}  # no numba has a wheel for it
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      BIN: ${{ startsWith(matrix.system, 'windows') && '.venv/Scripts' || '.venv/bin' }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Classify the sample
        run: python3 -m venv .venv && "$BIN/pip" install -e . && "$BIN/satpc" classify sample_las/village_raw.laz classified.laz
      - name: Run the tests
        run: python3 -m venv .venv && "$BIN/pip" install -e '.[test]' && "$BIN/python" -m pytest
