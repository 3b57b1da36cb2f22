"""Guaranteed state estimation for linear and nonlinear plants with bounded noise."""

from zonest._base.errors import DesignError
from zonest._estimate import estimate
from zonest._estimators.delay import DelayObserver
from zonest._estimators.exact import ExactEstimator
from zonest._estimators.finite_window import FiniteWindowEstimator
from zonest._estimators.generalized import GeneralizedUIO
from zonest._estimators.horizon import MovingHorizonEstimator
from zonest._estimators.interval import IntervalObserver
from zonest._estimators.kalman import ZonotopicKalmanFilter
from zonest._estimators.l1 import L1Filter
from zonest._estimators.set_valued import SetValuedObserver
from zonest._estimators.state_bounding import StateBoundingObserver
from zonest._estimators.unknown_input import UnknownInputObserver
from zonest._fit import fit_noise_bounds
from zonest._load import load
from zonest._many import run_many
from zonest._models.continuous import ContinuousSystem
from zonest._models.linear import LinearSystem
from zonest._models.nonlinear import NonlinearSystem
from zonest._reach import reach
from zonest._results.bounds import Bounds
from zonest._sets.interval import Interval
from zonest._sets.zonotope import Zonotope
from zonest._simulate import simulate
from zonest._smooth import smooth

__version__ = "0.1.0"

__all__ = [
    "Bounds",
    "ContinuousSystem",
    "DelayObserver",
    "DesignError",
    "ExactEstimator",
    "FiniteWindowEstimator",
    "GeneralizedUIO",
    "Interval",
    "IntervalObserver",
    "L1Filter",
    "LinearSystem",
    "MovingHorizonEstimator",
    "NonlinearSystem",
    "SetValuedObserver",
    "StateBoundingObserver",
    "UnknownInputObserver",
    "Zonotope",
    "ZonotopicKalmanFilter",
    "estimate",
    "fit_noise_bounds",
    "load",
    "reach",
    "run_many",
    "simulate",
    "smooth",
]
