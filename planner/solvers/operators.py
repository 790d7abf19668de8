"""What the tuned CRO's reactions do to a choice of routes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from planner.solvers import kernels
from planner.solvers.model import Choice, Model


# Heats are in units of the mean price of a chosen route.
_LAST_HEAT = 0.03
_POLISH_HEAT = 0.1
# An item pulls at most this much harder than the price of covering it: more only raises barriers.
_PULL_CAP = 1.3
_STIFFNESS = 2
_DRIFT = 0.1
# An exchange of the weighted walk weighs many routes, and takes about as long as this many moves.
_MOVES_PER_EXCHANGE = 16


class Structure(NamedTuple):
    choice: Choice
    score: float
    worth: float  # of covering all the weight, in prices: fixed by alpha, or found by steering


class Operators:
    """Each operator is a function of its arguments alone, and may run on any thread."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.stop = np.zeros(1, bool)
        self._graph = _graph(model.by_route, model.by_item)
        problem = model.problem
        prices = model.sensors if problem.goal == "coverage" else model.costs
        scale = float(prices.mean()) or 1.0
        self._prices = np.maximum(prices / scale, 1e-6)
        self._steered = problem.goal != "objective" and not model.hard.all()
        self._first_worth = float(model.routes)
        if problem.goal == "objective":
            self._first_worth = model.ranking.uncovered / model.ranking.cost / scale
        self._sensor_price = 1 / scale

        starts, routes = model.by_item.indptr[:-1], model.by_item.indices
        cheapest = np.minimum.reduceat(self._prices[routes], starts)
        mean = (model.by_item @ self._prices) / np.diff(model.by_item.indptr)
        self._cover_prices = cheapest + (model.needs - 1) * mean
        # A hard item outweighs all the others together, so no limit lets it go.
        self._weights = model.weights + 2.0 * model.hard

    def create(self, moves: int, seed: int, heat: float = 0.55) -> Structure:
        """A new structure: coin flips as in Algorithm 1, left to cool."""
        model = self._model
        random = np.random.default_rng(seed)
        choice = random.random(model.routes) < min(0.5, model.max_sensors / model.sensors.sum())
        if model.max_uncovered < math.inf:
            choice[:] = True
        structure = self._structure(choice, self._first_worth)
        if self._steered:  # Short walks first, to find what coverage is worth.
            for _ in range(4):
                structure = self._walk(structure, moves // 12, heat, random, heat / 2)
            moves -= moves // 12 * 4
        return self._walk(structure, moves, heat, random)

    def shake(self, start: Structure, moves: int, heat: float, seed: int) -> Structure:
        """Heat and cool the whole choice, and keep the parts that gained by it."""
        random = np.random.default_rng(seed)
        polish = moves // 8 * self._steered
        return self._merge(start, self._walk(start, moves - polish, heat, random), polish, random)

    def cross(
        self, start: Structure, other: Structure, moves: int, heat: float, seed: int
    ) -> Structure:
        """Choose afresh among the routes on which two choices differ."""
        random = np.random.default_rng(seed)
        differing = np.flatnonzero(start.choice != other.choice)
        polish = moves // 4
        mixed = self._walk(start, moves - polish, heat, random, among=differing)
        mixed = self._walk(mixed, polish - polish // 2 * self._steered, _POLISH_HEAT, random)
        return self._merge(start, mixed, polish // 2 * self._steered, random)

    def tighten(self, start: Structure, moves: int, seed: int) -> Structure:
        """Cover the same items for less."""
        model = self._model
        slack = model.counts(start.choice) - model.needs
        held = slack >= 0
        by_item = model.by_item[held]
        by_route, slack = csr_array(by_item.T), slack[held]
        prices = self._prices
        if held.all() and model.problem.goal == "coverage":  # Only the cost is left to improve.
            prices = np.maximum(model.costs * model.routes, 1e-6)
        loss = by_route @ (slack == 0).astype(float)
        pull, gain = np.ones(len(slack)), np.zeros(model.routes)
        best = start.choice.copy()
        random = np.random.default_rng(seed)
        kernels.weighted_walk(
            _graph(by_route, by_item),
            kernels.State(best.copy(), slack, pull, loss, gain, _draw(random), self.stop),
            prices,
            moves // _MOVES_PER_EXCHANGE,
            best,
            np.zeros(model.routes, np.int64),
            -1 - random.permutation(model.routes),
            np.zeros(len(slack), np.uint32),
            np.zeros(len(slack), np.int64),
        )
        return _better(self._structure(best, start.worth), start)

    def _merge(
        self, start: Structure, other: Structure, moves: int, random: np.random.Generator
    ) -> Structure:
        """The better side of each part in which they differ, then brought within the limits."""
        choice, routes = start.choice.copy(), self._model.routes
        pull = np.where(self._model.hard, 1e6, other.worth * self._model.weights)
        scratch = np.arange(routes, dtype=np.int64), np.zeros(routes)
        kernels.splice(
            self._graph, self._model.needs, pull, self._prices, choice, other.choice, *scratch
        )
        merged = self._structure(choice, other.worth)
        if moves:
            merged = _better(self._walk(merged, moves, _POLISH_HEAT / 2, random), merged)
        return _better(merged, other, start._replace(worth=other.worth))

    def _walk(
        self,
        start: Structure,
        moves: int,
        heat: float,
        random: np.random.Generator,
        last_heat: float = _LAST_HEAT,
        among: NDArray[np.intp] | None = None,
    ) -> Structure:
        model, choice = self._model, start.choice.copy()
        slack = model.counts(choice) - model.needs
        uncovered = float(self._weights[slack < 0].sum())
        by_route, graph = model.by_route, self._graph
        routes = items = slice(None)
        if among is not None:
            # Most items are covered, or lost, whatever these routes do. Leaving them out is what
            # makes this walk fast.
            routes, by_route = among, by_route[among]
            least = slack - choice[among] @ by_route
            most = least + np.bincount(by_route.indices, minlength=model.items)
            items = np.flatnonzero((least < 0) & (most >= 0))
            by_route = by_route[:, items]
            graph = _graph(by_route, csr_array(by_route.T))
        best = choice[routes].copy()
        if not len(best):
            return start

        size = max(1, np.count_nonzero(choice))
        unit = float(self._prices[choice].sum() + self._prices.mean()) / (size + 1)
        cap = (_PULL_CAP * self._cover_prices + 0.05 * unit) * (2 if self._steered else 1)
        pull = np.minimum(start.worth * model.weights, cap)
        pull[model.hard] = cap[model.hard] * (20 if self._steered else 1)
        pull, slack = np.maximum(pull[items], 1e-12), slack[items]
        budgeted = model.max_sensors < math.inf
        steering = (
            0.0 if budgeted else start.worth / unit,
            self._sensor_price / unit if budgeted else 0.0,
            _STIFFNESS / max(1, np.count_nonzero(best)),
            _DRIFT * 16 / len(best) * self._steered,
        )
        ledger = kernels.Ledger(
            self._weights[items],
            model.costs[routes],
            model.sensors[routes].astype(float),
            float(model.ranking.uncovered),
            float(model.ranking.cost),
            min(model.max_uncovered, 1.5) - uncovered,
            float(min(model.max_sensors, model.sensors.sum()) - model.sensors[choice].sum()),
        )
        loss, gain = by_route @ (pull * (slack == 0)), by_route @ (pull * (slack == -1))
        state = kernels.State(best.copy(), slack, pull, loss, gain, _draw(random), self.stop)
        before = best.copy()
        factor = kernels.thermal_walk(
            graph,
            state,
            ledger,
            self._prices[routes],
            moves,
            heat * unit,
            last_heat * unit,
            steering,
            best,
            np.zeros(len(best)),
            np.zeros(len(best) + 1, np.uint32),
        )
        choice[routes] = best
        worth = start.worth if among is not None else min(max(start.worth * factor, 1e-3), 1e15)
        return self._structure(choice, worth)

    def _structure(self, choice: Choice, worth: float) -> Structure:
        return Structure(choice, self._model.score(choice), worth)


def _better(*structures: Structure) -> Structure:
    """The first of the best, so that a new choice replaces an equal one."""
    least = min(structure.score for structure in structures)
    return next(structure for structure in structures if structure.score <= least + 1e-15)


def _draw(random: np.random.Generator) -> NDArray[np.uint64]:
    return random.integers(1 << 63, size=1, dtype=np.uint64)


def _graph(by_route: csr_array, by_item: csr_array) -> kernels.Graph:
    arrays = by_route.indptr, by_route.indices, by_item.indptr, by_item.indices
    return kernels.Graph(*(np.asarray(array, np.int32).view(np.uint32) for array in arrays))
