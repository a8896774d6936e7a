"""Stochastic mortality models, and the one interface through which products read them."""
