r"""Chapter 5, "Bayesian posteriors": a population model on a grid (Walters and Ludwig 1994).

.. math:: P(\theta \mid I) \propto \pi(\theta) \prod_j L_j(\theta)^{w_j}

The mathematics is in ``formulas`` (the kernels L), ``population_models`` (the biomass) and
``summaries``. ``kernels`` and ``log_density`` check what the user gives and join it up, ``grid``
evaluates it in every cell, ``doubts`` asks whether the result can be trusted, and ``posterior``
is the call that users make.
"""
