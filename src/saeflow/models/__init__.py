"""One module a model: a formula and a table in, a Fit out."""
