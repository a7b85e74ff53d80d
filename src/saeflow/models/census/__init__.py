"""The parts of `census_eb`, which predicts every household of a census."""
