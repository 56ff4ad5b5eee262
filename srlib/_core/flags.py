"""Every flag that a result can carry, and what it means. {} takes the particulars.

A flag says that the data say little. Input that we may have misunderstood gets no flag: it stops.
"""

from collections.abc import Mapping

FLAGS = {
    # Any curve
    "no_density_dependence": "The data give no clear evidence that recruits per spawner fall as "
    "spawners rise, so they cannot say how many spawners would be too many.",
    "flat_recruitment": "The data give no clear evidence that recruits rise with spawners. They "
    "show how high the curve is, but not where it starts to fall, so a and b mean little apart.",
    "break_outside_data": "The hockey stick's break could lie anywhere beyond one end of the data, "
    "so it is shown at that end.",
    "tied_optima": "A different curve of this kind fits equally well.",
    "inseparable_parameters": "The data cannot tell the parameters apart, as very different values "
    "fit about equally well. Try a simpler model.",
    "at_bound": "A parameter lies against the end of its allowed range. If that is rho, "
    "productivity may be drifting, and its long-run average is poorly known.",
    "implausible_shape": "Beyond the data, this curve does something that no stock could: it gives "
    "recruits from no spawners, or else curves upward for ever. Use it only within the data.",
    "too_few_years": "There are too few years to judge a model with this many parameters.",
    "perfect_fit": "The curve passes through every point, so the error cannot be estimated.",
    "not_converged": "The search did not settle on a best fit.",
    "autocorrelated": "Good and bad years come in runs, but this fit takes them to be independent. "
    "That makes its limits too narrow. Compare it with a fit that has errors='ar1'.",
    "many_degenerate": "So many of the refits are degenerate that a 95% limit may be zero or "
    "infinite.",
    # Reference points
    "doubtful_units": "Reference points need recruits and spawners in the same units, but {}. Give "
    "spawners_per_recruit to convert them.",
    "needs_life_history": "The spawners are a biomass, so these fish probably spawn more than "
    "once. If so, u_msy and msy are far too high and s_msy is too low, because they assume that a "
    "fish spawns once and dies. Use reference_points(life_history=...). s_eq and steepness hold "
    "either way.",
    "doubtful_weights": "With these weights, a typical year class would replace its parents {} "
    "times over if it was never fished, so the units are probably wrong. Recruits times weight "
    "must be in the units of the spawners: thousands of recruits and kilograms give tonnes.",
    "no_optimum": "There is no S_MSY on the {} curve, as {}.",
    "optimum_outside_data": "S_MSY is an extrapolation: the data lie between {:.6g} and {:.6g}.",
    "implausible_harvest_rate": "A harvest rate over 95% rests on the few smallest stocks, so "
    "doubt it.",
    "implausible_yield": "This MSY is larger than any return in the data, so do not rely on it.",
    # Recruitment variance
    "error_exceeds_variance": "Estimation error can explain all the spread, so sigma_R is given as "
    "0. Recruitment is not constant: these estimates cannot measure how it varies.",
    "errors_too_small": "Most errors are under 1% of the estimates, so they correct almost "
    "nothing. Check their units, and if they are errors of the logs, give them as log_se.",
    "errors_too_large": "The errors are too large for shrunk estimates, whose error cannot exceed "
    "sigma_R. Check their units, and ask whether the estimates are free or the penalty too wide.",
    "set_by_noisiest_year": "A shrunk estimate's error cannot exceed sigma_R, and that limit alone "
    "sets the answer. Check that the estimates really are shrunk.",
    "too_steady": "Recruitment varies by less than about 15% from year to year, which is very rare "
    "in fish. Check that you gave recruits themselves, and not their logarithms.",
    "off_centre": "The deviations do not average zero, and their offset counts as variance. Check "
    "that the curve gives median recruits, in the same units.",
    # Transformations
    "grid_edge": "The best transformation is on the edge of those tried, so a better one may lie "
    "beyond. Widen the grid, or call refine().",
    "failed_cells": "Some cells of the grid could not be fitted. They are NaN in the profile.",
    # Counting error
    "unstable": "The stated error is close to all the spread in the spawners, so a small change in "
    "it, or in the data, changes the estimates greatly.",
    "error_exceeds_scatter": "The stated error would cause more scatter than the data have, which "
    "leaves none for nature. Sigma is given as 0, so the mean curve is no higher than the median.",
    # Posteriors on a grid
    "improper": "The data put no upper limit on {}, so the posterior is improper, and a wider grid "
    "would only move the answer. Give a prior that falls away, and try several. If you have left "
    "the index's exponent free, give it a range instead.",
    "cut_off_by_grid": "The grid's edge cuts off the posterior of {}, so the answer depends on "
    "where the grid ends.",
    "grid_too_coarse": "The posterior is narrower than the grid's steps in {}, so a few cells "
    "carry it. Use more values, or call zoom() to lay a new grid over the probable part.",
    # Posteriors of a curve
    "prior_driven": "The answer rests heavily on the prior, as another reasonable prior would give "
    "a clearly different one. Report the prior with it, and try others.",
    "poor_approximation": "The sample may not represent the posterior well, so treat its limits as "
    "rough. The usual causes are very noisy counts, or a prior that is at odds with the data.",
    "few_age_samples": "Fewer than five years have an age sample. The fit takes their average as "
    "the stock's usual ages at return, so its limits leave out the doubt in that average.",
}


def meaning_of(flag: str, *particulars: object) -> str:
    return FLAGS[flag].format(*particulars)


def raised_flags(tests: Mapping[str, object]) -> tuple[str, ...]:
    """The names of the flags whose tests came out true."""
    return tuple(flag for flag, holds in tests.items() if holds)
