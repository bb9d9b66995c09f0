"""Prove that a piecewise quadratic problem has a KKT point, or has none, in rationals."""
