"""Run the command line as a user does, in this version or in an earlier one."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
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
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = perf_counter() - started, status
        output.seek(0), errors.seek(0)
        if status:
            raise RuntimeError(errors.read())
        return Done(seconds, usage.ru_maxrss / 1024, output.read())


def check_out(commit: str, folder: Path) -> Path:
    root = Path(__file__).parents[1]
    archive = subprocess.run(
        ["git", "archive", commit, "gaspower"], cwd=root, capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    compileall.compile_dir(folder, quiet=1)  # as an install does
    return folder
