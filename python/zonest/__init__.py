"""Guaranteed state estimation for linear plants with bounded noise."""

from zonest._errors import DesignError
from zonest._results import Bounds
from zonest._sets import Zonotope
from zonest._simulate import simulate
from zonest._systems import LinearSystem

__version__ = "0.1.0"

__all__ = ["Bounds", "DesignError", "LinearSystem", "Zonotope", "simulate"]
