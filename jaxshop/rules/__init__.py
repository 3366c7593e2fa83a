"""Rules: typed trees, their text, and their compiled form."""
