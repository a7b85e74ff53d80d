"""How fast saeflow is beside its peers: what scripts/benchmark runs."""
