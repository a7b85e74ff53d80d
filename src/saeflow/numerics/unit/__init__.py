"""Unit records and finite populations."""
