"""Areas linked by a neighbour graph."""
