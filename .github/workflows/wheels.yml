# Builds the wheels and the sdist, checks that each installs and runs, and keeps them as artifacts. It publishes nothing.
name: Wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  wheel:
    name: ${{ matrix.platform.name }}
    # Each wheel is built on its own kind of machine, so that it can be run there.
    runs-on: ${{ matrix.platform.runner }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        platform:
          - { name: linux-x86_64, runner: ubuntu-24.04, target: x86_64, check: --extras }
          - { name: linux-aarch64, runner: ubuntu-24.04-arm, target: aarch64, check: --extras }
          - { name: macos-x86_64, runner: macos-15-intel, target: x86_64, check: --extras }
          - { name: macos-aarch64, runner: macos-15, target: aarch64, check: --extras }
          - { name: windows-x86_64, runner: windows-2025, target: x86_64, check: --extras }
          # The packages of the extras cannot be counted on to have wheels here.
          - { name: windows-aarch64, runner: windows-11-arm, target: aarch64, check: "" }
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: stable
          target: ${{ matrix.platform.target }}
          manylinux: "2_28"
          args: --release --out dist
      - run: python .ci/check_install.py dist/*.whl ${{ matrix.platform.check }}
      # The one wheel serves every later Python too.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - run: python .ci/check_install.py dist/*.whl
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.platform.name }}
          path: dist/*.whl
          if-no-files-found: error

  sdist:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup toolchain install stable --profile minimal && rustup default stable
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - run: python .ci/check_install.py dist/*.tar.gz
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist/*.tar.gz
          if-no-files-found: error
