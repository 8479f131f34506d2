"""How long a new user waits for the compiler: at the first solve, and in `apenv compile`.

Each starts with an empty cache of its own, and is then run again with the cache that it has left.
"""

import os
import subprocess
import sys
import tempfile

from peers import seconds

FIRST_SOLVE = "import apenv; apenv.solve(apenv.generate('rural'), iterations=1)"
COMMANDS = {"apenv.solve": ["-c", FIRST_SOLVE], "apenv compile": ["-m", "apenv", "compile"]}


def timed(arguments: list[str], cache: str) -> float:
    """The seconds of a new Python process, from its start to its end."""
    command, variables = [sys.executable, *arguments], os.environ | {"NUMBA_CACHE_DIR": cache}
    return seconds(lambda: subprocess.run(command, env=variables, check=True, capture_output=True))


if __name__ == "__main__":
    for name, arguments in COMMANDS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = timed(arguments, cache), timed(arguments, cache)
        print(f"{name}: {cold:.0f} s with an empty cache, and {warm:.1f} s afterwards", flush=True)
