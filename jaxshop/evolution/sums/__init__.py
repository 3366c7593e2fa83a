"""The representation `sum`: the terms of a weighted sum evolve, while their weights are fitted."""
