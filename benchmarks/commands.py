"""Run the command line as a user does, in this version or in an earlier one."""

import compileall
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple


class Done(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)

    def row(self, name: str, result: str) -> dict[str, Any]:
        return {"run": name, "seconds": self.seconds, "result": result, "MB": self.megabytes}


def run(*words: object, code: Path | None = None) -> Done:
    """`code` is a folder that holds another version of the package."""
    environment = os.environ | ({"PYTHONPATH": str(code)} if code else {})
    command = [sys.executable, "-P", "-m", "gaspower", *map(str, words)]
    measure = [sys.executable, str(Path(__file__).with_name("measure.py"))]
    done = subprocess.run(measure + command, capture_output=True, text=True, env=environment, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Done(**json.loads(done.stdout))


def check_out(commit: str, folder: Path) -> Path:
    root = Path(__file__).parents[1]
    archive = subprocess.run(
        ["git", "archive", commit, "gaspower"], cwd=root, capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    compileall.compile_dir(folder, quiet=1)  # as an install does
    return folder
