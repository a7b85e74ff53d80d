"""From a study's files to the tables that each level of model takes."""
