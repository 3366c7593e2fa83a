"""Makespan and weighted tardiness at once."""
