"""The parts of the unit-level models."""
