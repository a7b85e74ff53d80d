"""The design-based validation: sample a whole population again and again, and score the methods."""
