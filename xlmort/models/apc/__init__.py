"""What the age-period-cohort models share: one specification, one solver and one projected model."""
