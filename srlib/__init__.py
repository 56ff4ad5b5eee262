"""The statistics of stock and recruitment: the estimators behind the book."""

from srlib._advice.bootstrap import Bootstrap
from srlib._advice.per_recruit.life_history import LifeHistory
from srlib._advice.reference_points import ricker_optimum
from srlib._base.datasets import dataset_path, load_dataset
from srlib._base.errors import DataError, FitWarning
from srlib._broods.brood_table import brood_table
from srlib._estimators.both_sides.fit_both_sides import fit_both_sides
from srlib._estimators.both_sides.result import BothSidesFit
from srlib._estimators.counting_error.fit_spawner_error import (
    fit_spawner_error,
    overexploitation_tests,
    spawner_error_sensitivity,
)
from srlib._estimators.counting_error.result import SpawnerErrorFit
from srlib._estimators.counting_error.simulators import simulate_manager, simulate_overexploited
from srlib._estimators.curve_posterior.posterior import CurvePosterior, curve_posterior
from srlib._estimators.production.kernels import Kernel
from srlib._estimators.production.population_models import DelayDifference
from srlib._estimators.production.posterior import Posterior, grid_posterior
from srlib._estimators.regression.fit_curve import fit_curve, fit_ricker_summary
from srlib._estimators.regression.result import CurveFit
from srlib._estimators.sigma_r.correct_sigma_r import SigmaR, correct_sigma_r
from srlib._estimators.state_space.fit_state_space import StateSpaceFit, fit_state_space
from srlib._fitting.user_curves import Curve
from srlib._reading.broods import read_stock
from srlib._reading.other_tables import read_table
from srlib._report.advise import Advice, advise
from srlib._review.compare_curves import compare_curves
from srlib._review.data_checks import check_data
from srlib._review.many_stocks import fit_many
from srlib._review.refits import leave_one_out, retrospective

__all__ = [
    "Advice",
    "Bootstrap",
    "BothSidesFit",
    "Curve",
    "CurveFit",
    "CurvePosterior",
    "DataError",
    "DelayDifference",
    "FitWarning",
    "Kernel",
    "LifeHistory",
    "Posterior",
    "SigmaR",
    "SpawnerErrorFit",
    "StateSpaceFit",
    "advise",
    "brood_table",
    "check_data",
    "compare_curves",
    "correct_sigma_r",
    "curve_posterior",
    "dataset_path",
    "fit_both_sides",
    "fit_curve",
    "fit_many",
    "fit_ricker_summary",
    "fit_spawner_error",
    "fit_state_space",
    "grid_posterior",
    "leave_one_out",
    "load_dataset",
    "overexploitation_tests",
    "read_stock",
    "read_table",
    "retrospective",
    "ricker_optimum",
    "simulate_manager",
    "simulate_overexploited",
    "spawner_error_sensitivity",
]
