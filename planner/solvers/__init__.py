"""Solvers for the deployment problem."""

from planner.solvers.curve import CurvePoint, coverage_curve
from planner.solvers.run import Progress
from planner.solvers.solve import SOLVERS, Solution, solve

__all__ = ["SOLVERS", "CurvePoint", "Progress", "Solution", "coverage_curve", "solve"]
