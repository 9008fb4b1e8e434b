"""Run the command line as a user does."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple


class Done(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process
    output: str
    cpu_seconds: float

    @property
    def json(self) -> Any:
        return json.loads(self.output)

    def row(self, name: str, result: str) -> dict[str, Any]:
        return {"run": name, "result": result, "MB": self.megabytes, "seconds": self.seconds}


def run(*words: object, may_fail: bool = False) -> Done:
    """With `may_fail`, a model without a solution is no error."""
    return python("-P", "-m", "gaspower", *words, may_fail=may_fail)


def python(*words: object, may_fail: bool = False) -> Done:
    command = [sys.executable, *map(str, words)]
    measure = [sys.executable, str(Path(__file__).with_name("measure.py"))]
    done = subprocess.run(measure + command, capture_output=True, text=True, check=False)
    if done.returncode not in (0, int(may_fail)):
        raise RuntimeError(done.stderr)
    return Done(**json.loads(done.stdout))
