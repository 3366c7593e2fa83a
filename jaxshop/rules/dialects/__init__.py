"""Formulas as other GP systems print them, read and written."""
