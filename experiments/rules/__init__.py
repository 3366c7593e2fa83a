"""How the shipped rules and portfolios are made, and what they reach."""
