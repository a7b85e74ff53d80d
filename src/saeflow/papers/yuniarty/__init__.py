"""Yuniarty, Indahwati and Wigena: skew-normal hierarchical Bayes for Sulawesi Tenggara."""
