"""Scoring: what the schedules of an engine are worth."""
