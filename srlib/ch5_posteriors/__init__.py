"""Chapter 5: the posterior of a population model, on a grid (Walters and Ludwig 1994).

The formulas are in ``kernels`` and ``population_models``. ``grid`` joins them up and evaluates them
in every cell, and ``posterior`` is the call that users make.
"""
