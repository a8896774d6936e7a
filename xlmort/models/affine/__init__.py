"""Continuous-time affine mortality models, after Sherris (2019)."""
