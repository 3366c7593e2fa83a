"""Flexible job shops: the shipped rules for them, and the figures of docs/flexible.md."""
