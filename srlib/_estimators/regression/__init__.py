"""Chapter 1: the lognormal fit, and the bias in its forecasts (Chen 2004)."""
