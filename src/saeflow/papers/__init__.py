"""The five papers: their inputs, their procedures as published, and their reports."""
