"""Discover job shop dispatching rules by genetic programming."""
