"""Avicena, Kurnia and Sumertajaya: Gini ratios for Depok."""
