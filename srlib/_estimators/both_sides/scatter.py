"""How recruits scatter about a transformed curve: the residuals, carried to new spawner levels."""

from dataclasses import dataclass

import numpy as np

from srlib._base.checks import Array, check_size
from srlib._estimators.both_sides import formulas
from srlib._estimators.both_sides.likelihood import Likelihood
from srlib._fitting.fitted_batch import FittedBatch


@dataclass(frozen=True)
class Scatter:
    likelihood: Likelihood
    fitted: FittedBatch
    weights: Array | None = None  # of the years to come, if they are not spawners

    @np.errstate(all="ignore")
    def errors(self) -> Array:
        """Each year's ε, with recruits measured from their geometric mean."""
        fitted, batch = self.fitted, self.fitted.batch
        mu = fitted.model.log_median(fitted.theta, batch.x)
        return formulas.transformed_error(batch.y, mu, batch.powers[:, :1]) / np.exp(batch.log_sd)

    @np.errstate(all="ignore")
    def ratios(self, log_spawners: Array, errors: Array) -> Array:
        """Recruits over their median, shaped (curves, spawner levels, errors)."""
        batch = self.fitted.batch
        # Powers run to 0 or infinity, so beyond the data the scatter is held, as in `fit_curve`.
        least, most = np.array(batch.spawner_range()) + batch.x_unit
        log_spawners = np.clip(log_spawners, least, most)
        log_weights = log_spawners if self.weights is None else np.log(self.weights)
        sd = np.exp(self.likelihood.log_sd(batch.powers, log_spawners, log_weights))
        mu = (self.fitted.log_median(log_spawners) - batch.y_unit)[..., None]
        logs = formulas.log_ratio_from(
            sd[..., None] * errors[:, None], mu, batch.powers[:, :1, None]
        )
        return np.exp(logs)

    @np.errstate(all="ignore")
    def log_mean_ratio(self, log_spawners: Array) -> Array:
        errors, counts = self.errors(), self.fitted.batch.counts[:, None]
        check_size(
            "Samples times years times forecasts", errors.size * log_spawners.shape[1], 10**9
        )
        # Thousands of refits go one spawner level at a time, to keep the memory small.
        apart = len(errors) > 1 and (self.weights is None or self.weights.size == 1)
        parts = np.hsplit(log_spawners, log_spawners.shape[1] if apart else 1)
        return np.hstack(
            [formulas.log_smearing_ratio(self.ratios(x, errors), counts) for x in parts]
        )
