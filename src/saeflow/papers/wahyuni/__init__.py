"""Wahyuni: spatial hierarchical Bayes for Tapanuli Tengah."""
