"""What the area-level models share: their input, their graph and their result."""
