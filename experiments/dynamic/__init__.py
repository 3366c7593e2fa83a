"""Experiments in dynamic shops."""
