"""Independent areas."""
