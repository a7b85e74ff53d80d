"""Design-based estimates and their sampling variances."""
