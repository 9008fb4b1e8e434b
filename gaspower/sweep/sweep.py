"""Solve many states, each once: from the store, in local processes, or on a Dask cluster."""

import asyncio
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from itertools import accumulate, groupby
from pathlib import Path
from time import monotonic
from typing import Any

from tqdm import tqdm

from gaspower.data.state import State
from gaspower.errors import InputError, InputWarning, require
from gaspower.sweep import processes
from gaspower.sweep.processes import Job, solve_batch
from gaspower.sweep.store import Store
from gaspower.sweep.worker import Outcome, solve_states

Batch = list[State]
Finished = Iterator[tuple[Batch, list[str], list[Outcome]]]

START_UP_SECONDS = 1.5  # A further process must have at least this much work to do.
CONNECT_SECONDS = 30
SLOW_SECONDS = 1.0  # A batch that has run this long is not thrown away on an interrupt.


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Sweep(ExitStack):
    """A context manager that solves the states of one job and remembers their outcomes.

    Batches depend only on the states that are asked for, and each starts from a reset solver. So the
    number of workers changes no bit of the answers. Nor does an interruption, unless it cuts a slow batch
    short: its solved states are kept, and the rest then start from a reset solver.
    """

    def __init__(
        self,
        job: Job,
        *,
        workers: int | None = None,
        scheduler: Any = None,
        folder: Path | None = None,
        progress: bool = False,
        seconds_per_state: float = 0.0,
    ) -> None:
        super().__init__()
        self.job = job
        self.workers = all_cores() if workers is None else workers
        self.outcomes: dict[State, Outcome] = {}
        self.reused: set[State] = set()
        self._seconds, self._timed = seconds_per_state, 1
        self._width, self._started = 1, False
        self._solver: Any = None
        self._warned: set[str] = set()
        self._folder, self._mode = folder, ""
        self._begun: dict[State, tuple[Batch, list[Outcome], float]] = {}  # by each batch's first state
        self._stores: dict[str, Store] = {}
        self._store_for("")
        self._client = None if scheduler is None else self._connect(scheduler)
        self._bar = self.enter_context(
            tqdm(
                total=0,
                desc="solving",
                unit=" states",
                file=sys.stderr,
                disable=not progress,
                leave=False,
                delay=1,
                mininterval=0.2 if sys.stderr.isatty() else 5,
            )
        )
        self.callback(processes.release, keep=1)

    def for_screening(self, job: Job, seconds_per_state: float) -> "Sweep":
        """One for the total shed under another model, with the same workers, folder and progress bar."""
        other = Sweep(
            job,
            workers=self.workers,
            scheduler=self._client,
            folder=self._folder,
            seconds_per_state=seconds_per_state,
        )
        other._bar, other._mode = self._bar, "totals"
        return self.enter_context(other)

    def _store_for(self, mode: str) -> Store | None:
        if self._folder and mode not in self._stores:
            self._stores[mode] = self.enter_context(closing(Store(self._folder, self.job.key + mode)))
        return self._stores.get(mode)

    def solve(self, states: Sequence[State]) -> list[Outcome]:
        # Neighbours differ little, which suits hot starts.
        new = sorted({state for state in states if state not in self.outcomes})
        size = min(max(len(new) // 32, 8), 256)
        # A leak makes a state slow, and small batches of those leave no worker waiting for the last.
        work = accumulate(1 + 3 * (not self._mode and any(o.leak_m for o in state)) for state in new)
        runs = groupby(zip(work, new, strict=True), lambda pair: (pair[0] - 1) // size)
        solved, stored = self.solve_batches([[state for _, state in run] for _, run in runs], self._mode)
        self.outcomes |= solved
        self.reused |= stored
        return [self.outcomes[state] for state in states]

    def solve_batches(self, batches: list[Batch], mode: str) -> tuple[dict[State, Outcome], set[State]]:
        """The outcomes, and the states that came from the store. Each batch is one hot-started run."""
        store = self._store_for(mode)
        found = store.get([state for batch in batches for state in batch]) if store else {}
        stored = set(found)
        if batches := [left for batch in batches if (left := [s for s in batch if s not in stored])]:
            self._bar.total += sum(map(len, batches))
            run = self._on_cluster if self._client else self._in_processes if self.workers else self._here
            self._begun.clear()
            try:
                with closing(run(batches, mode)) as finished:  # type: ignore[type-var]
                    for batch, notes, outcomes in finished:
                        found |= (solved := dict(zip(batch, outcomes, strict=True)))
                        self._keep(store, solved, notes)
                        self._begun.pop(batch[0], None)
            except KeyboardInterrupt:
                for batch, outcomes, began in self._begun.values():
                    if store and (len(outcomes) == len(batch) or monotonic() - began > SLOW_SECONDS):
                        store.put(dict(zip(batch, outcomes, strict=False)))
                raise
        return found, stored

    def _begin(self, batch: Batch) -> list[Outcome]:
        """The list that gathers this batch's outcomes."""
        self._begun[batch[0]] = batch, [], monotonic()
        return self._begun[batch[0]][1]

    def show(self, text: str) -> None:
        """Put a remark beside the progress bar."""
        self._bar.set_postfix_str(text, refresh=False)

    def _keep(self, store: Store | None, solved: dict[State, Outcome], notes: list[str]) -> None:
        if store:
            store.put(solved)
        self._bar.update(len(solved))
        for note in notes:
            if note not in self._warned:
                self._warned.add(note)
                warnings.warn(note, InputWarning, stacklevel=2)

    def _here(self, batches: list[Batch], mode: str) -> Finished:
        if self._solver is None:
            self._solver = pickle.loads(self.job.recipe)()
        for batch in batches:
            outcomes = self._begin(batch)
            for outcome in solve_states(self._solver, batch, mode):
                outcomes.append(outcome)
            yield batch, [], outcomes

    def _in_processes(self, batches: list[Batch], mode: str) -> Finished:
        waiting, left = batches[::-1], sum(map(len, batches))
        running: dict[Future[Any], tuple[Batch, float]] = {}
        stop = threading.Event()
        with ThreadPoolExecutor(self.workers) as threads:
            try:
                while waiting or running:
                    # Work so far counts too: a run that has asked for much tends to ask for more.
                    work = self._seconds / self._timed * (left + self._timed)
                    self._width = min(self.workers, max(self._width, int(work / START_UP_SECONDS)))
                    while waiting and len(running) < self._width:
                        batch, job = waiting.pop(), self.job._replace(mode=mode)
                        future = threads.submit(solve_batch, job, batch, stop, self._begin(batch))
                        running[future] = batch, monotonic()
                    done = wait(running, 4 * START_UP_SECONDS, FIRST_COMPLETED).done
                    self._width += not done
                    for future in done:
                        batch, began = running.pop(future)
                        left -= len(batch)
                        if self._started:  # The first batch pays for the start-up.
                            self._seconds += monotonic() - began
                            self._timed += len(batch)
                        self._started = True
                        notes, outcomes = future.result()
                        yield batch, notes, outcomes
            finally:
                stop.set()

    def _connect(self, scheduler: Any) -> Any:
        distributed = require("distributed", "dask", "a scheduler")
        try:
            client = scheduler
            if not isinstance(scheduler, distributed.Client):
                client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                self.callback(client.close)
            client.wait_for_workers(1, timeout=10 * CONNECT_SECONDS)
        except (OSError, ValueError, TypeError) as error:
            self.close()
            raise InputError(f"cannot use the Dask scheduler {scheduler}: {error}") from None
        # As a task, not scattered data, so that it survives the loss of the worker that holds it.
        self._remote_job = client.submit(Job, *self.job, pure=False)
        return client

    def _on_cluster(self, batches: list[Batch], mode: str) -> Finished:
        from distributed import KilledWorker, as_completed

        client: Any = self._client
        packed = [pickle.dumps(batch) for batch in batches]  # Dask would search each state for tasks.
        running: dict[Any, Batch] = {}
        try:
            futures = client.map(_solve_packed, packed, job=self._remote_job, mode=mode, pure=False)
            running = dict(zip(futures, batches, strict=True))
            for future in as_completed(futures, loop=client.loop):
                notes, outcomes = future.result()
                yield running.pop(future), notes, outcomes
                future.release()
        except (Exception, asyncio.CancelledError) as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError | KilledWorker):
                raise
            kept = ". What was solved is stored: run the same again to go on" if self._folder else ""
            raise InputError(f"the Dask scheduler or its workers were lost ({error!r}){kept}") from None
        finally:
            if running and client.status == "running":
                with suppress(OSError):
                    client.cancel(list(running))


def _solve_packed(batch: bytes, job: Job, mode: str) -> tuple[list[str], list[Outcome]]:
    return solve_batch(job._replace(mode=mode), pickle.loads(batch))
