"""How long the first use of every kernel takes, with an empty cache."""

import os
import subprocess
import sys
import tempfile

from peers import seconds

PROGRAM = """
import apenv
for solver in ("ls", "tabu", "genetic", "greedy", "hybrid"):
    apenv.solve(apenv.generate("plc"), solver, iterations=50)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-c", PROGRAM]
        cold, warm = (seconds(lambda: subprocess.check_call(command, env=variables)) for _ in "12")
    print(f"compiling {cold - warm:.0f} s; a later start {warm:.1f} s")
