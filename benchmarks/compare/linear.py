"""The LP peers, on min c·x with lower ≤ Ax ≤ upper and bounds on x. Each returns x and the multipliers."""

from typing import Any

import numpy as np
from scipy import optimize, sparse

Pair = tuple[np.ndarray, np.ndarray]


def highs(c: np.ndarray, A: Any, b: np.ndarray, bounds: Any, method: str) -> Pair:
    """For Ax = b."""
    result = optimize.linprog(c, A_eq=A, b_eq=b, bounds=bounds, method=method)
    return result.x, result.eqlin.marginals


def pdlp(c: np.ndarray, A: Any, rows: tuple[Any, Any], bounds: tuple[Any, Any], tolerance: float) -> Pair:
    import os

    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp as solver

    program, (m, n) = solver.QuadraticProgram(), A.shape
    program.objective_vector, program.constraint_matrix = c, sparse.csc_matrix(A)
    program.constraint_lower_bounds, program.constraint_upper_bounds = (np.zeros(m) + side for side in rows)
    program.variable_lower_bounds, program.variable_upper_bounds = (np.zeros(n) + side for side in bounds)
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=os.cpu_count())
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative, criteria.eps_optimal_absolute = tolerance, 0.0
    result = solver.primal_dual_hybrid_gradient(program, parameters)
    return result.primal_solution, result.dual_solution
