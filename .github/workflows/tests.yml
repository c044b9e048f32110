# Checked against GitHub's workflow schema. It has not yet run.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  QT_PACKAGES: libegl1 libgl1 libxkbcommon0 libdbus-1-3 libfontconfig1 fonts-dejavu-core

jobs:
  style:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install -e ".[lint]"
      - run: pre-commit run --all-files

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y $QT_PACKAGES
      - run: python tools/run.py test --slow

  desktop:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install what Slicer needs from the system
        run: >-
          sudo apt-get update && sudo apt-get install -y $QT_PACKAGES xvfb libglu1-mesa libnss3
          libpulse-mainloop-glib0 libasound2t64 libxcb-xinerama0 libxcb-icccm4 libxcb-image0
          libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 libxkbcommon-x11-0
      - name: Download Slicer 5.10
        run: |
          mkdir "$RUNNER_TEMP/slicer"
          curl --fail --location "https://download.slicer.org/download?os=linux&stability=release&version=5.10.0" |
            tar --extract --gzip --strip-components=1 --directory "$RUNNER_TEMP/slicer"
      - run: NEUROHARMONICS_SLICER="$RUNNER_TEMP/slicer/Slicer" xvfb-run -a python tools/run.py test tests/desktop
