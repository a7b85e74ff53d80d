"""Every warning that saeflow gives. A code and its fields are public, and never change."""
