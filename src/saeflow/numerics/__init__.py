"""Arrays in, arrays out: likelihoods, the optimiser, block and sparse algebra, samplers."""
