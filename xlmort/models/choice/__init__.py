"""Judging models: residuals, comparisons and backtests, for every family."""
