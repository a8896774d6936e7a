"""A book of annuities: its policies, their value on the central projection, and on simulated futures."""
