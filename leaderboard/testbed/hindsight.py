"""Give each future of a suite its record in hindsight, unless it has one.

    python leaderboard/testbed/hindsight.py expansion expansion-validation

It takes a second or two for each, and goes on from where it was stopped.
"""

import sys

from apenv_leaderboard.futures import Future, save_records, shipped_records
from apenv_leaderboard.running.listing import list_instances
from apenv_leaderboard.suite import load_suite

if __name__ == "__main__":
    records = dict(shipped_records())
    for spec in (one for name in sys.argv[1:] for one in list_instances(load_suite(name))):
        future = Future.of(spec.group, spec.load())
        if future.fingerprint not in records:
            record = records[future.fingerprint] = future.search(spec.name)
            save_records(records)
            print(f"{spec.name}: {record.cost:.6g}, above a bound of {record.lower_bound:.6g}")
