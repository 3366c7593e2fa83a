"""Genetic programming, in NumPy on the host."""
