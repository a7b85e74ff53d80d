"""Tanur and Kurnia: a unit-level lognormal model for West Java."""
