"""The paper's experiments, on any network."""

from planner.study.experiments import Design, Study, run_study
from planner.study.findings import findings
from planner.study.report import write_study

__all__ = ["Design", "Study", "findings", "run_study", "write_study"]
