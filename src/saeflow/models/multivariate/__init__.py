"""Several outcomes together: their input, and their results."""
