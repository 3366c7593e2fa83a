"""Shops: instances, schedules, objectives, and where instances come from."""
