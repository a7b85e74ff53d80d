"""What the sampled Bayesian models share."""
