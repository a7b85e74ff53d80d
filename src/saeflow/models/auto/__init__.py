"""The parts of `estimate`, which chooses its own model."""
