"""Chapter 7, Setting an escapement goal: the posterior distribution of a curve."""
