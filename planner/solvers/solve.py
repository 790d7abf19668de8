"""Run a solver on a problem, and say how good its plan is."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from planner.errors import InputError
from planner.problem import Problem
from planner.solvers import paper
from planner.solvers.exact import exact
from planner.solvers.greedy import greedy
from planner.solvers.model import Model
from planner.solvers.run import Improvement, Progress, Run

SOLVERS = ("cro", "cro-paper", "exact", "greedy", "sga", "srm")


@dataclass(frozen=True)
class Solution:
    """A choice of routes that meets the problem's demands.

    `objective` is equation 1, and no plan that meets the demands lies below `lower_bound`.
    `goal_value` is what the problem's goal asks about: equation 1, the covered share (0 to 1) or
    the cost. No plan does better than `goal_bound`. `gap` is their distance as a share of the
    larger one, and is 0 for a plan that is proven optimal.
    """

    chosen: tuple[int, ...]
    objective: float
    lower_bound: float | None
    goal_value: float
    goal_bound: float | None
    gap: float | None
    seconds: float
    evaluations: int
    interrupted: bool
    history: tuple[Improvement, ...]


def solve(
    problem: Problem,
    solver: str = "cro",
    *,
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    started = time.perf_counter()
    if solver not in SOLVERS:
        raise InputError(f"There is no solver {solver!r}. Choose from {', '.join(SOLVERS)}.")
    model = Model(problem)
    if seconds is None and evaluations is None and solver != "exact":
        evaluations = paper.EVALUATIONS
    run = Run(model, seconds, evaluations, progress, started)
    interrupted = False
    try:
        if solver in ("greedy", "exact"):
            greedy(run)
            if solver == "exact":
                exact(run)
        else:
            {"sga": paper.sga, "srm": paper.srm}.get(solver, paper.cro)(run, seed)
    except KeyboardInterrupt:
        interrupted = True
    if run.best is None:
        raise InputError(f"The solver {solver} found no plan that meets the demands.")
    chosen = model.chosen(run.best)
    value = model.goal_value(model.value(run.best, model.aim))
    bound = model.goal_value(run.bound) if run.bound > -math.inf else None
    return Solution(
        chosen,
        problem.objective(chosen),
        bound if problem.goal == "objective" else None,
        value,
        bound,
        None if bound is None else round(abs(value - bound) / max(value, bound, 1e-30), 9),
        run.seconds,
        run.evaluations,
        interrupted,
        tuple(run.history),
    )
