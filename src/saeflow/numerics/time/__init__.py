"""Areas followed over time."""
