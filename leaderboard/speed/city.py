"""`hybrid` on `city`: its first plan, its certified gap after a minute, and its memory."""

from memory import peak

import apenv

if __name__ == "__main__":
    result = apenv.solve(apenv.generate("city"), "hybrid", time_limit=60)
    print(f"first plan {result.trace[0][0]:.2f} s, certified gap {result.gap:.2%}, peak {peak()}")
