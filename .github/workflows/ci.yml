name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run
        shell: bash
        env:
          PYTHON: python
          PYTHONUTF8: "1"
          # The real heads are not in the repository, so their tests skip.
          MNE_NYSTROM_REQUIRE_DATA: "0"
