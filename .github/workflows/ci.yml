name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: |
            3.13
            3.11
      # A cache cannot be changed, so each run takes the latest and saves one of its own.
      - name: Keep the compiled kernels from run to run
        uses: actions/cache@v6
        with:
          path: ~/.cache/apenv
          key: kernels-${{ github.job }}-${{ hashFiles('apenv/kernels/*.py') }}-${{ github.run_id }}
          restore-keys: kernels-${{ github.job }}-${{ hashFiles('apenv/kernels/*.py') }}-
      - run: bash .ci/run
