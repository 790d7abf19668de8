"""What the tuned CRO's reactions do to a choice of routes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from planner.solvers import kernels
from planner.solvers.model import INFEASIBLE, Choice, Model

# Heats are in units of the mean price of a chosen route.
_COLD, _HOT = 0.2, 0.55
_LAST_HEAT = 0.03
_POLISH_HEAT = 0.1
# An item pulls at most this much harder than the price of covering it: more only raises barriers.
_PULL_CAP = 1.3
# How a budget or a minimum coverage steers the worth of coverage: at once, and over time.
_STIFFNESS = 2
_DRIFT = 0.1
_PEEL_RATE = 0.4
_NOISE = 0.4
_CONFINED_RATE = 0.3
_GRIP = 2
_KICK_RATE = 0.3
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

    def create(self, moves: int, seed: int) -> Structure:
        """A new structure, left to cool: coin flips as in Algorithm 1, or all the routes.

        Items with a high threshold are lost by coin flips, and no single move wins them back.
        """
        model, random = self._model, np.random.default_rng(seed)
        if model.needs.max() > 1 and random.random() < _PEEL_RATE:
            peeled = self._structure(self._peel(random), self._first_worth)
            if model.max_uncovered == math.inf:
                heat = random.uniform(_POLISH_HEAT, _HOT)
                return _better(self._walk(peeled, moves, heat, random, confined=True), peeled)
            return self.tighten(peeled, moves, seed)
        density = 1.0 if model.max_uncovered < math.inf else random.choice((0.5, 1.0))
        choice = random.random(model.routes) < min(density, model.max_sensors / model.sensors.sum())
        structure = self._structure(choice, self._first_worth)
        if self._steered:  # Short walks first, to find what coverage is worth.
            for _ in range(4):
                structure = self._walk(structure, moves // 12, _HOT, random, _HOT / 2)
            moves -= moves // 12 * 4
        return self._walk(structure, moves, _HOT, random)

    def shake(self, start: Structure, vigour: float, moves: int, seed: int) -> Structure:
        """Heat (by `vigour`, 0 to 1) and cool the whole choice, and keep the parts that gained."""
        model, random = self._model, np.random.default_rng(seed)
        choice, heat = start.choice.copy(), _COLD + (_HOT - _COLD) * vigour
        if model.max_sensors < math.inf and random.random() < _CONFINED_RATE:
            return _better(self._walk(start, moves, heat, random, confined=True), start)
        if random.random() < _KICK_RATE:  # Cover some items that are beyond any single move.
            distant = np.flatnonzero(model.counts(choice) < model.needs - 1)
            choice[model.by_item[random.permutation(distant)[: self._few(random)]].indices] = True
        polish = moves // 8 * self._steered
        shaken = self._walk(start._replace(choice=choice), moves - polish, heat, random)
        return self._merge(start, shaken, polish, random)

    def cross(self, start: Structure, other: Structure, moves: int, seed: int) -> Structure:
        """Choose afresh among the routes on which two choices differ."""
        random = np.random.default_rng(seed)
        differing = np.flatnonzero(start.choice != other.choice)
        polish = moves // 4
        mixed = self._walk(start, moves - polish, _HOT, random, among=differing)
        mixed = self._walk(mixed, polish - polish // 2 * self._steered, _POLISH_HEAT, random)
        return self._merge(start, mixed, polish // 2 * self._steered, random)

    def tighten(self, start: Structure, moves: int, seed: int) -> Structure:
        """Cover the same items for less, then try without those that were hardest to hold."""
        model, random = self._model, np.random.default_rng(seed)
        held = model.counts(start.choice) >= model.needs
        if model.hard.all() or self._steered:
            return _better(self._hold(start, held, moves, random)[0], start)
        tight, strain = self._hold(start, held, moves // 4, random)
        soft = np.flatnonzero(held & ~model.hard)
        ranks = strain[soft] / model.weights[soft] * random.random(len(soft))
        held[soft[np.argsort(-ranks)[: self._few(random)]]] = False
        loose, _ = self._hold(tight, held, moves // 2, random)
        loose = self._walk(loose, moves - moves // 4 - moves // 2, _POLISH_HEAT, random)
        return self._merge(_better(tight, start), loose, 0, random)

    def _peel(self, random: np.random.Generator) -> Choice:
        """From all routes, drop those that covered items lean on least. Returns the best stage.

        This finds the bundles of routes that meet high thresholds together.
        """
        model = self._model
        choice = best = np.ones(model.routes, bool)
        least = math.inf
        prices = self._prices * random.lognormal(0, _NOISE * random.random(), model.routes)
        power = random.uniform(1, 2)
        while True:
            counts = model.counts(choice)
            if (score := model.score(choice, counts)) < least:
                best, least = choice.copy(), score
            chosen, slack = np.flatnonzero(choice), counts - model.needs
            if not len(chosen) or (score > INFEASIBLE and model.max_uncovered < math.inf):
                return best
            leaning = model.by_route @ ((slack >= 0) * self._weights / (1 + abs(slack)) ** power)
            order = np.argsort((leaning / prices)[chosen], kind="stable")
            choice[chosen[order[: 1 + len(chosen) // 16]]] = False

    def _few(self, random: np.random.Generator) -> int:
        return int(random.integers(1, 3 + self._model.routes // 100))

    def _hold(
        self, start: Structure, held: NDArray[np.bool_], moves: int, random: np.random.Generator
    ) -> tuple[Structure, NDArray[np.float64]]:
        """The cheapest choice found that covers the held items, and how hard each came to pull."""
        model = self._model
        by_item = model.by_item[held]
        by_route, slack = csr_array(by_item.T), (model.counts(start.choice) - model.needs)[held]
        prices = self._prices
        if held.all() and model.problem.goal == "coverage":  # Only the cost is left to improve.
            prices = np.maximum(model.costs * model.routes, 1e-6)
        loss = by_route @ (slack == 0).astype(float)
        pull, gain = np.ones(len(slack)), np.zeros(model.routes)
        best = start.choice.copy()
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
        strain = np.zeros(model.items)
        strain[held] = pull
        return self._structure(best, start.worth), strain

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
        confined: bool = False,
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
        worth, budgeted = start.worth, model.max_sensors < math.inf
        if confined := confined and budgeted:
            held = float((model.weights * model.needs)[slack == 0].sum())
            worth = _GRIP * unit * size / (held or 1.0)
        pull = np.minimum(worth * model.weights, cap)
        pull[model.hard] = cap[model.hard] * (20 if self._steered else 1)
        pull, slack = np.maximum(pull[items], 1e-12), slack[items]
        steering = (
            0.0 if budgeted else start.worth / unit,
            self._sensor_price / unit if budgeted else 0.0,
            _STIFFNESS / max(1, np.count_nonzero(best)),
            _DRIFT * 16 / len(best) * (self._steered and not confined),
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
