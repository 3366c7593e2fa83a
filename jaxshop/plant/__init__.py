"""Plants: what an order book does not say about the shop that has to make it."""
