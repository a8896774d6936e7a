"""Annuities, insurances, longevity bonds and swaps, and equity release."""
