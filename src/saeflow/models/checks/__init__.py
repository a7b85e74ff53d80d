"""Checks that a fit can fail. One that fails warns, and no area is then graded reliable."""
