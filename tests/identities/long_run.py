"""Run the identities on many more cases than the tests do: `python tests/identities/long_run.py NAME FIRST
LAST`.

NAME is that of a test file here, such as `prices`. Each seed from FIRST to LAST is one random network.
"""

import sys
import traceback
import warnings
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))
    warnings.simplefilter("ignore")
    check, cases, faults = import_module(f"test_{sys.argv[1]}").check, 0, 0
    for seed in range(int(sys.argv[2]), int(sys.argv[3])):
        try:
            cases += check(seed) or 1
        except KeyboardInterrupt:
            print(f"stopped at seed {seed}")
            break
        except Exception as error:
            faults += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}, {Path(place.filename).name}:{place.lineno}: {error!r}", flush=True)
    print(f"{sys.argv[1]}: {cases} cases held, and {faults} seeds failed")
    sys.exit(faults > 0)
