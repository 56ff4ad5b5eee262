"""The statistics of stock and recruitment: the estimators behind the book."""

from srlib._comparisons import check_data, compare_curves, fit_many, leave_one_out, retrospective
from srlib._core import (
    Bootstrap,
    Curve,
    DataError,
    FitWarning,
    brood_table,
    dataset_path,
    load_dataset,
    ricker_optimum,
)
from srlib._reading.broods import read_stock
from srlib._reading.other_tables import read_table
from srlib._report.advise import Advice, advise
from srlib.ch1_prediction_bias import CurveFit, fit_curve, fit_ricker_summary
from srlib.ch2_recruitment_variance import SigmaR, correct_sigma_r
from srlib.ch3_transformations import BothSidesFit, fit_both_sides
from srlib.ch4_counting_error import (
    SpawnerErrorFit,
    fit_spawner_error,
    overexploitation_tests,
    simulate_manager,
    simulate_overexploited,
    spawner_error_sensitivity,
)
from srlib.ch5_posteriors import Posterior, grid_posterior
from srlib.ch5_posteriors.kernels import Kernel
from srlib.ch5_posteriors.population_models import DelayDifference
from srlib.ch7_escapement_goal import CurvePosterior, curve_posterior
from srlib.ch8_state_space import StateSpaceFit, fit_state_space
from srlib.ch9_life_history import LifeHistory

__all__ = sorted(name for name, one in globals().items() if callable(one))
