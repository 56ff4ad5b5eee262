"""Curves, error models, and the solver that fits many problems at once."""
