"""The built-in engine: formulas and workbooks calculated with no spreadsheet program."""

from xlmort_udfs.hosts.builtin.engine import Calculated, FailedCell, evaluate, recalculate

__all__ = ["Calculated", "FailedCell", "evaluate", "recalculate"]
