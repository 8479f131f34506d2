# The workflow of examples/plugin, with our own settings in `env`. A test keeps the two alike.
name: Leaderboard

on:
  push:
    branches: [main]
  pull_request:

env:
  APENV: .
  SUITE: quick
  # .ci/run guards every solver, on a suite whose costs repeat exactly.
  SOLVER: ""
  BASELINE: ""
  # With a key, such as ${{ github.run_id }}, the instances are new draws. Leave BASELINE empty then.
  FRESH: ""
  # A command that builds a folder `site`, which is published under manual/.
  MANUAL: make docs

permissions:
  contents: read

# One run at a time for each branch, so that the history is written in order.
concurrency:
  group: leaderboard-${{ github.ref }}

jobs:
  shards:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        # For more machines, count further.
        shard: [1, 2]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: pip install "$APENV" .
      # A cache cannot be changed, so each run takes the latest and saves one of its own.
      - name: Keep the compiled kernels from run to run
        uses: actions/cache@v6
        with:
          path: ~/.cache/apenv
          key: kernels-${{ github.job }}-${{ env.APENV }}-${{ github.run_id }}-${{ matrix.shard }}
          restore-keys: kernels-${{ github.job }}-${{ env.APENV }}-
      - run: apenv compile
      - run: >-
          apenv bench "$SUITE" --shard ${{ matrix.shard }}/${{ strategy.job-total }}
          --out shards/${{ matrix.shard }} ${FRESH:+--fresh "$FRESH"}
      - uses: actions/upload-artifact@v7
        with:
          name: shard-${{ matrix.shard }}
          path: shards
          overwrite: true

  ranking:
    needs: shards
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: pip install "$APENV"
      - uses: actions/download-artifact@v8
        with:
          pattern: shard-*
          merge-multiple: true
          path: shards
      - run: apenv merge shards/* --out report
      - uses: actions/upload-artifact@v7
        with:
          name: leaderboard
          path: report
          overwrite: true
      - name: Guard the solver against regressions, and put the verdict above the ranking
        run: |
          status=0
          if [ -n "$BASELINE" ]; then
            apenv compare "$BASELINE" report ${SOLVER:+--solver "$SOLVER"} \
              --markdown report/verdict.md || status=$?
          fi
          {
            if [ -f report/verdict.md ]; then
              cat report/verdict.md
            elif [ "$status" != 0 ]; then
              printf '# No verdict\n\nThe comparison failed. The log of this job says why.\n'
            fi
            printf '\nThis fetches the folder `report`, with the results and the charts:\n\n'
            printf '    gh run download %s --name leaderboard --dir report\n\n' "$GITHUB_RUN_ID"
            cat report/leaderboard.md
          } >> "$GITHUB_STEP_SUMMARY"
          exit "$status"

  # It does not wait for the guard: a regression that reaches main belongs in the history.
  page:
    if: github.event_name == 'push'
    needs: shards
    runs-on: ubuntu-latest
    permissions:
      contents: write
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: pip install "$APENV"
      - name: Build the manual
        if: env.MANUAL != ''
        run: $MANUAL && mkdir report && mv site report/manual
      - name: Fetch the history, which has a branch of its own
        run: |
          git switch --orphan leaderboard-history
          if git ls-remote --exit-code origin refs/heads/leaderboard-history; then
            git pull origin leaderboard-history
          fi
      - uses: actions/download-artifact@v8
        with:
          pattern: shard-*
          merge-multiple: true
          path: shards
      - name: Add this commit to the history, and build the page
        run: |
          history="$(basename "$SUITE" .toml).jsonl"
          apenv merge shards/* --out report --history "$history" --commit "$GITHUB_SHA"
          cp report/report.html report/index.html
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          git add "$history"
          git commit --allow-empty --message "Add the results of $GITHUB_SHA"
          git push origin leaderboard-history
      - uses: actions/upload-pages-artifact@v5
        with:
          # A job that is run again keeps its earlier artifacts, and two of one name deploy nothing.
          name: pages-${{ github.run_attempt }}
          path: report
      - id: deployment
        uses: actions/deploy-pages@v5
        with:
          artifact_name: pages-${{ github.run_attempt }}
