"""Generalised linear mixed models for areas: rates, counts and skewed means."""
