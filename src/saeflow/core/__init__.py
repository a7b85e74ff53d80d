"""What every layer shares: errors, area codes, periods, seeds and the Fit."""
