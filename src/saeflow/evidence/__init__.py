"""Evidence about saeflow itself: the speed benchmark and the simulations from a known truth."""
