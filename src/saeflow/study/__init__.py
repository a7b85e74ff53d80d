"""The stages of a study, from its files to its released estimates."""
