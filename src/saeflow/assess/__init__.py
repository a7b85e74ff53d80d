"""What is done with a fit: diagnostics, benchmarking, indicators and scores."""
