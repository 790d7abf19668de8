"""The integer programme, solved by HiGHS."""

import math
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from planner.solvers.bound import round_up
from planner.solvers.model import Aim, Choice, Model
from planner.solvers.run import Run

# HiGHS's tolerances are absolute, so shares of 1 are scaled up to keep small weights above them.
_SCALE = 1e5


class Programme:
    """A 0/1 variable for each route (chosen), then one for each item (left uncovered)."""

    def __init__(self, model: Model, aim: Aim) -> None:
        self._model = model
        routes, items = model.routes, model.items
        self._highs = _highs(
            hstack([model.by_item, diags_array(model.needs.astype(float))]),
            model.needs,
            upper=np.concatenate([np.ones(routes), ~model.hard]),
            # With a threshold of 1 an item's variable is whole whenever the routes' are.
            whole=np.concatenate([np.ones(routes, bool), model.needs > 1]),
        )
        self._columns = np.arange(routes + items, dtype=np.int32)
        if model.max_sensors < math.inf:
            self._add_limit(np.concatenate([model.sensors, np.zeros(items)]), model.max_sensors)
        if model.max_uncovered < math.inf:
            self.limit(Aim(1, 0), model.max_uncovered)
        self.minimise(aim)

    def minimise(self, aim: Aim) -> None:
        self._aim = aim
        self._highs.changeColsCost(len(self._columns), self._columns, self._row(aim))

    def limit(self, aim: Aim, most: float) -> None:
        self._add_limit(self._row(aim), (most - aim.cost * self._model.fixed_cost) * _SCALE)

    def solve(
        self,
        start: Choice | None,
        seconds: float,
        found: Callable[[Choice], None],
        proved: Callable[[float], None],
        stop: threading.Event | None = None,
    ) -> bool:
        """Whether the optimum was proven. Passes on plans and bounds, also after a Ctrl-C."""
        model, highs = self._model, self._highs
        highs.setOptionValue("time_limit", max(seconds, 0.0))
        if start is not None:
            values = np.concatenate([start, model.counts(start) < model.needs]).astype(float)
            highs.setSolution(len(values), self._columns, values)

        plans: list[Choice] = []
        bound = -math.inf
        stop, done = stop or threading.Event(), threading.Event()

        def improved(event: Any) -> None:
            plans.append(np.asarray(event.data_out.mip_solution)[: model.routes] > 0.5)

        def polled(event: Any) -> None:
            nonlocal bound
            bound = max(bound, event.data_out.mip_dual_bound)
            event.interrupt(stop.is_set())

        def work() -> None:
            try:
                highs.run()
            finally:
                done.set()

        def pass_on() -> None:
            while plans:
                found(plans.pop(0))
            proved(bound / _SCALE + self._aim.cost * model.fixed_cost)

        highs.clearCallbacks()
        highs.cbMipImprovingSolution.subscribe(improved)
        highs.cbMipInterrupt.subscribe(polled)
        # On a thread of its own, because Python sees no Ctrl-C while it waits for compiled code.
        threading.Thread(target=work, name="highs").start()
        try:
            while not done.wait(0.1):
                pass_on()
        except BaseException:
            stop.set()
            pass_on()
            raise
        info = highs.getInfo()
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            plans.append(np.asarray(highs.getSolution().col_value)[: model.routes] > 0.5)
            bound = max(bound, info.mip_dual_bound)
        pass_on()
        return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def _row(self, aim: Aim) -> np.ndarray:
        model = self._model
        return _SCALE * np.concatenate([aim.cost * model.costs, aim.uncovered * model.weights])

    def _add_limit(self, row: np.ndarray, most: float) -> None:
        used = self._columns[row != 0]
        self._highs.addRow(-math.inf, most, len(used), used, row[used].astype(float))


def exact(run: Run) -> None:
    """Improve on the run's best plan until it is proven optimal, or the time is up."""
    model = run.model
    run.stage = "proving"

    def found(choice: Choice) -> None:
        run.offer(choice, model.score(choice))

    def proved(bound: float) -> None:
        run.prove(round_up(model, bound))
        run.going()

    programme = Programme(model, model.aim)
    optimal = programme.solve(run.best, run.max_seconds - run.seconds, found, proved)
    if optimal and run.best is not None:
        run.prove(model.value(run.best, model.aim))
    if not optimal or model.ranking == model.aim or run.best is None:
        return
    # The second aim gets a solve of its own: as a small term it would drown in the tolerances.
    second = Aim(1 - model.aim.uncovered, 1 - model.aim.cost)
    if model.value(run.best, second) > 0:
        programme.limit(model.aim, model.value(run.best, model.aim) + 1e-11)
        programme.minimise(second)
        programme.solve(run.best, run.max_seconds - run.seconds, found, lambda _: proved(0))


def fewest_sensors(model: Model) -> Choice:
    """The choice that passes every reference monitor with the fewest sensors."""
    groups = model.by_item[model.weights == 0]
    if not groups.nnz:
        return np.zeros(model.routes, bool)
    everything = np.ones(model.routes, bool)
    highs = _highs(groups, np.ones(groups.indptr.size - 1), everything, everything)
    highs.changeColsCost(model.routes, np.arange(model.routes), model.sensors.astype(float))
    highs.run()
    return np.asarray(highs.getSolution().col_value) > 0.5


def _highs(matrix: Any, least: np.ndarray, upper: np.ndarray, whole: np.ndarray) -> highspy.Highs:
    """A silent solver for `matrix` @ x >= `least` with 0 <= x <= `upper`, set to close the gap."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    rows: Any = csr_array(matrix, dtype=float)
    highs.addVars(len(upper), np.zeros(len(upper)), upper.astype(float))
    integers = np.flatnonzero(whole).astype(np.int32)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    most = np.full(len(least), math.inf)
    highs.addRows(
        len(least), least.astype(float), most, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    )
    return highs
