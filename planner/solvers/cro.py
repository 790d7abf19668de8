"""The tuned CRO: the paper's container and energy rules, with stronger operators."""

import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from random import Random

import numpy as np

from planner.solvers.container import Container, Kind, Molecule, Parameters
from planner.solvers.operators import Operators, Structure
from planner.solvers.run import Run

# Reactions under way at once. With an evaluation limit this is fixed, and they are settled in the
# order in which they were drawn, so the number of cores cannot change the outcome.
_LANES = 4
_COLD, _HOT = 0.2, 0.55
_POP = 3
_COLL = 0.8
_DEC = 8
_SW0, _SWG, _RS = 30, 60, 4
_TIGHT = 0.1
_NEAR = 0.05

Task = Callable[[], list[Structure]]


class TunedCro:
    def __init__(self, run: Run, seed: int, pool: ThreadPoolExecutor, lanes: int) -> None:
        self._run, self._pool, self._lanes = run, pool, lanes
        self._random = Random(seed)
        self.operators = Operators(run.model)
        self._size = int(_POP * lanes)
        self._granted = 0
        self._free: list[Molecule[Structure]] = []
        self._under_way: deque[tuple[Kind, list[Molecule[Structure]], Future, int]] = deque()

    def fill(self) -> None:
        """Put the first molecules in the container, with energies scaled to theirs."""
        started = []
        while len(started) < self._size and (moves := self._grant(self._run.model.routes)):
            create = partial(self._create, moves, _HOT, self._seed())
            started.append((self._pool.submit(create), moves))
        structures = [self._collect(*each)[0] for each in started]
        self._scale = max(min(structure.score for structure in structures), 1e-12) / 10
        parameters = Parameters(
            population=self._size,
            buffer=20 * self._size * self._scale,
            kinetic_energy=2 * self._scale,
            collision_rate=_COLL,
            loss_rate=0.3,
            decomposition_threshold=_DEC,
            synthesis_threshold=0.5 * self._scale,
        )
        contents = [(structure, structure.score) for structure in structures]
        self.container = Container(contents, parameters, self._random)
        self._free = list(self.container.molecules)

    def step(self) -> Kind | None:
        """Start what reactions there is room for, and settle the oldest. None when all is done."""
        while (
            len(self._under_way) < self._lanes
            and self._free
            and self._granted < self._run.max_evaluations
            and not self.operators.stop[0]
        ):
            self._start()
        if not self._under_way:
            return None
        kind, reactants, future, moves = self._under_way.popleft()
        products = [(structure, structure.score) for structure in self._collect(future, moves)]
        self.container.react(kind, reactants, products)
        busy = [molecule for _, molecules, _, _ in self._under_way for molecule in molecules]
        self._free = [molecule for molecule in self.container.molecules if molecule not in busy]
        return kind

    def _start(self) -> None:
        kind, reactants = self.container.draw(self._free)
        model, operators, seed = self._run.model, self.operators, self._seed()
        reactants.sort(key=lambda molecule: -molecule.potential)
        worse, better = reactants[0].structure, reactants[-1].structure
        kinetic = reactants[0].kinetic
        heat = _COLD + (_HOT - _COLD) * kinetic / (kinetic + self._scale)
        pending = [kind for kind, *_ in self._under_way]
        size = (
            len(self.container.molecules)
            + pending.count("decomposition")
            - pending.count("synthesis")
        )
        differing = int(np.count_nonzero(worse.choice != better.choice))
        if len(reactants) == 2:
            alike = differing <= _NEAR * 2 * np.count_nonzero(better.choice)
            if size <= self._size * 3 // 4:
                kind = "collision"
            elif alike:
                kind = "synthesis"
            if alike and kind == "collision":
                kind, reactants = "decomposition", reactants[:1]
        if kind == "decomposition" and size >= self._size:
            kind = "wall"

        if kind == "wall":
            moves = self._grant(model.routes)
            full = (model.counts(worse.choice) >= model.needs).all()
            if self._random.random() < (0.75 if full else _TIGHT):
                task = lambda: [operators.tighten(worse, moves, seed)]
            else:
                task = lambda: [operators.shake(worse, moves, heat, seed)]
        elif kind == "decomposition":
            moves = self._grant(model.routes)
            task = lambda: [worse, operators.create(moves, seed, _HOT)]
        elif kind == "collision":
            moves = self._grant(min(model.routes, _RS * differing + 1))
            task = lambda: [operators.cross(worse, better, moves, _HOT, seed), better]
        else:
            moves = self._grant(min(model.routes, _RS * differing + 1))
            task = lambda: [operators.cross(better, worse, moves, _HOT, seed)]
        for molecule in reactants:
            self._free.remove(molecule)
        self._under_way.append((kind, reactants, self._pool.submit(task), moves))

    def _create(self, moves: int, heat: float, seed: int) -> list[Structure]:
        return [self.operators.create(moves, seed, heat)]

    def _grant(self, routes: float) -> int:
        """Moves for a walk among so many routes. Walks lengthen as the search goes on."""
        sweeps = _SW0 + self._granted / self._run.model.routes / _SWG / (self._lanes / _LANES)
        moves = int(min(routes * sweeps, self._run.max_evaluations - self._granted))
        self._granted += moves
        return moves

    def _seed(self) -> int:
        return self._random.getrandbits(63)

    def _collect(self, future: Future, moves: int) -> list[Structure]:
        run = self._run
        while not wait([future], min(0.05, max(run.max_seconds - run.seconds, 0.002))).done:
            if not run.going() and run.best is not None:
                self.operators.stop[0] = True
        structures = future.result()
        run.evaluations += 0 if self.operators.stop[0] else moves
        for structure in structures:
            run.offer(structure.choice, structure.score)
        if not run.going() and run.best is not None:
            self.operators.stop[0] = True
        return structures


def cro(run: Run, seed: int, cores: int | None = None) -> None:
    cores = cores or available_cores()
    lanes = _LANES if run.max_evaluations < math.inf else max(_LANES, cores)
    with ThreadPoolExecutor(min(cores, lanes), "cro") as pool:
        search = TunedCro(run, seed, pool, lanes)
        try:
            search.fill()
            while search.step():
                pass
        finally:
            search.operators.stop[0] = True


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
