"""The greedy baseline: keep adding the route that gives the most for its price."""

from collections.abc import Iterator

import numpy as np

from planner.solvers.exact import fewest_sensors
from planner.solvers.model import Choice, Model
from planner.solvers.run import Run


def additions(model: Model, prices: np.ndarray, max_sensors: float = np.inf) -> Iterator[Choice]:
    """Ever larger choices that pass the monitors, until nothing that fits is of any use."""
    choice = fewest_sensors(model)
    counts = model.counts(choice)
    passes = model.by_route
    while True:
        yield choice.copy()
        # An item that lacks several routes shares its weight among them.
        lacking = model.needs - counts
        gains = passes @ np.where(lacking > 0, model.weights / np.maximum(lacking, 1), 0)
        gains[choice | (model.sensors > max_sensors - model.sensors.dot(choice))] = 0
        if not gains.any():
            return
        route = int(np.argmax(gains / np.maximum(prices, 1e-30)))
        choice[route] = True
        counts[passes.indices[passes.indptr[route] : passes.indptr[route + 1]]] += 1


def greedy(run: Run) -> None:
    """Take the best of the growing choices, then drop each route that it is better without."""
    model = run.model
    prices = model.sensors if model.problem.goal == "coverage" else model.costs
    for choice in additions(model, prices, model.max_sensors):
        run.evaluations += model.routes
        run.offer(choice, model.score(choice))
        run.going()
    assert run.best is not None
    for route in sorted(np.flatnonzero(run.best), key=lambda route: -model.costs[route]):
        choice = run.best.copy()
        choice[route] = False
        run.evaluations += 1
        run.offer(choice, model.score(choice))
