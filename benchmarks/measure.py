"""Run a command, and print its seconds, its peak memory and its output as JSON.

This is a small process of its own because a child's peak starts at its parent's.
"""

import json
import subprocess
import sys
from resource import RUSAGE_CHILDREN, getrusage
from time import perf_counter

if __name__ == "__main__":
    started = perf_counter()
    done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True, check=False)
    seconds, used = perf_counter() - started, getrusage(RUSAGE_CHILDREN)
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        json.dumps(
            {
                "seconds": seconds,
                "megabytes": megabytes,
                "output": done.stdout,
                "cpu_seconds": used.ru_utime + used.ru_stime,
            }
        )
    )
    sys.exit(done.returncode)
