"""What the models over time share."""
