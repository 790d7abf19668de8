"""Prove a bound on a thread of its own while a solver searches."""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from planner.solvers.bound import relaxation_bounds, round_up
from planner.solvers.exact import Programme
from planner.solvers.run import Run

# The relaxation's work, in passes visited: about a tenth of the time, and fixed without a limit.
_PASSES_PER_SECOND = 60_000_000
_DEFAULT_SECONDS = 2.0
_MOST_SECONDS = 60.0
# HiGHS seldom gets beyond the relaxation in time where there are more passes than this a second.
_BRANCHED_PASSES_PER_SECOND = 15_000


@contextmanager
def proving(run: Run, branch: bool) -> Iterator[None]:
    """Raise `run.bound` during the block. No plan goes from here to the search.

    With `branch`, HiGHS then tries to close the gap of a small problem. How far it gets depends
    on the machine, so it is left out of runs that count evaluations.
    """
    model, over, abandoned = run.model, threading.Event(), threading.Event()
    limit = run.max_seconds
    seconds = _DEFAULT_SECONDS if limit == math.inf else limit
    branch &= not run.repeatable and model.by_item.nnz <= _BRANCHED_PASSES_PER_SECOND * seconds

    def proved(bound: float) -> None:
        run.prove(round_up(model, bound))

    def work() -> None:
        for bound in relaxation_bounds(model, _PASSES_PER_SECOND * min(seconds, _MOST_SECONDS)):
            proved(bound)
            late = run.proven or run.seconds > limit
            if abandoned.is_set() or (late and not run.repeatable):
                return
        if branch and not run.proven:
            programme = Programme(model, model.aim)
            programme.solve(run.best, seconds - run.seconds, lambda _: None, proved, over)

    with ThreadPoolExecutor(1, "proof") as pool:
        proof = pool.submit(work)
        try:
            yield
        except BaseException:
            abandoned.set()
            raise
        finally:
            over.set()
        proof.result()
