# The property tests with thirty times the examples, drawn anew each time.
name: Thorough

on:
  schedule:
    - cron: "23 2 * * 0"
  workflow_dispatch:
    inputs:
      seed:
        description: The seed of a run to repeat. Leave it empty for new examples.

permissions:
  contents: read

jobs:
  properties:
    runs-on: ubuntu-latest
    timeout-minutes: 240
    env:
      HYPOTHESIS_PROFILE: thorough
      SEED: ${{ inputs.seed || github.run_id }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m pip install --quiet --editable ".[test]"
      # A cache cannot be changed, so each run takes the latest and saves one of its own.
      - name: Keep the compiled kernels from run to run
        uses: actions/cache@v6
        with:
          path: ~/.cache/apenv
          key: kernels-${{ github.job }}-${{ hashFiles('apenv/kernels/*.py') }}-${{ github.run_id }}
          restore-keys: kernels-${{ github.job }}-${{ hashFiles('apenv/kernels/*.py') }}-
      - run: apenv compile
      - name: Run the property tests
        run: |
          echo "The seed is $SEED." | tee -a "$GITHUB_STEP_SUMMARY"
          pytest -q -n auto --dist worksteal -m hypothesis --hypothesis-seed "$SEED" --timeout 3600
