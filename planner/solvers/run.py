"""One run of a solver: its limits, its best plan so far, and its reports to the caller."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.solvers.model import INFEASIBLE, Choice, Model

Stage = Literal["compiling", "searching", "proving"]

_REPORT_EVERY_S = 0.1
_PROOF_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Progress:
    """A report on a running search. Values are in the goal's terms; None means not yet known."""

    stage: Stage
    seconds: float
    evaluations: int
    fraction: float | None
    goal_value: float | None
    goal_bound: float | None


class Improvement(NamedTuple):
    seconds: float
    evaluations: int
    goal_value: float


class Run:
    def __init__(
        self,
        model: Model,
        seconds: float | None = None,
        evaluations: int | None = None,
        progress: Callable[[Progress], None] | None = None,
        started: float | None = None,
    ) -> None:
        self.model = model
        self.max_seconds = math.inf if seconds is None else seconds
        self.max_evaluations = math.inf if evaluations is None else evaluations
        self.repeatable = seconds is None and evaluations is not None
        self.evaluations = 0
        self.best: Choice | None = None
        self.best_score = INFEASIBLE
        self.bound = -math.inf  # proven, for the model's aim
        self.history: list[Improvement] = []
        self.stage: Stage = "searching"
        self._progress = progress
        self._started = time.perf_counter() if started is None else started
        self._best_value = math.inf
        self._bound_lock = threading.Lock()
        self._next_report = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def proven(self) -> bool:
        """Whether no plan is better in the goal than the best so far."""
        return self._best_value <= self.bound + _PROOF_TOLERANCE

    def prove(self, bound: float) -> None:
        with self._bound_lock:
            self.bound = max(self.bound, bound)

    @contextmanager
    def narrowed(self, seconds: float, evaluations: int) -> Iterator[None]:
        """Lower limits for one stage of the run."""
        limits = self.max_seconds, self.max_evaluations
        self.max_seconds, self.max_evaluations = seconds, min(evaluations, self.max_evaluations)
        try:
            yield
        finally:
            self.max_seconds, self.max_evaluations = limits

    def evaluate(self, choice: Choice, counts: NDArray[np.int32] | None = None) -> float:
        """Score a choice, and count that. One past the limit can no longer become the best."""
        score = self.model.score(choice, counts)
        if self.evaluations < self.max_evaluations:
            self.evaluations += 1
            self.offer(choice, score)
        return score

    def offer(self, choice: Choice, score: float) -> None:
        """Keep the choice if it is the best yet."""
        if score < self.best_score - 1e-15:
            self.best, self.best_score = choice.copy(), score
            self._best_value = self.model.value(choice, self.model.aim)
            value = self.model.goal_value(self._best_value)
            self.history.append(Improvement(self.seconds, self.evaluations, value))

    def going(self) -> bool:
        """Whether the search has anything left to spend and to gain. Reports progress when due."""
        seconds = self.seconds
        if seconds >= self._next_report:
            self.report()
        if self.proven and not self.repeatable and self.model.ranking == self.model.aim:
            return False
        return seconds < self.max_seconds and self.evaluations < self.max_evaluations

    def report(self) -> None:
        seconds = self.seconds
        self._next_report = seconds + _REPORT_EVERY_S
        if self._progress is None:
            return
        fraction = max(seconds / self.max_seconds, self.evaluations / self.max_evaluations)
        limited = min(self.max_seconds, self.max_evaluations) < math.inf
        self._progress(
            Progress(
                self.stage,
                seconds,
                self.evaluations,
                min(fraction, 1.0) if limited else None,
                self.history[-1].goal_value if self.history else None,
                self.model.goal_value(self.bound) if self.bound > -math.inf else None,
            )
        )
