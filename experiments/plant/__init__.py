"""Plants: the speed of planning, the gain of search, evolved rules, and the manual's example."""
