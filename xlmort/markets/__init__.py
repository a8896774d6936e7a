"""Discount curves, CIR interest rates and house prices."""
