"""Chapter 8: the age-structured state-space model, for counting error and feedback together.

The formulas are in ``model``. ``integrals`` sums over the true numbers of fish and samples the
parameters, and ``fit`` is the call that users make.
"""
