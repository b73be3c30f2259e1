"""The baselines: what one would write without certify. Neither checks anything or minds rounding."""

import sys

import numpy as np


def solve_iii(M, z):
    """Condition (iii), given to SCS with dense P and Γ."""
    import cvxpy as cp

    n, decay = len(M), (1 + np.abs(np.linalg.eigvals(M)).max() ** 2) / 2
    P, Gamma = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    lmi = cp.bmat([[M.T @ P @ M - decay * P, M.T @ P], [P @ M, P - Gamma]])
    problem = cp.Problem(cp.Minimize(z @ Gamma @ z), [lmi << 0, P >> np.eye(n), Gamma >> 0])
    problem.solve(solver="SCS")
    return problem.status, P.value, Gamma.value, decay


def observe(A, B, C, G, H, w, v, outputs, inputs):
    """Algorithm 1 for a linear plant with a square H. The samples are steps × size × runs."""
    J = np.linalg.inv(H)
    (A_plus, A_minus), (C_plus, C_minus), (G_plus, G_minus), (J_plus, J_minus) = (
        (np.maximum(X, 0), np.maximum(-X, 0)) for X in (A, C, G, J)
    )
    upper = np.ones((len(A), outputs.shape[2]))
    lower = -upper
    for y, u in zip(outputs, inputs, strict=True):
        r_upper = y - (C_plus @ lower - C_minus @ upper) + v
        r_lower = y - (C_plus @ upper - C_minus @ lower) - v
        d_upper, d_lower = J_plus @ r_upper - J_minus @ r_lower, J_plus @ r_lower - J_minus @ r_upper
        known = B @ u
        upper, lower = (
            A_plus @ upper - A_minus @ lower + known + G_plus @ d_upper - G_minus @ d_lower + w,
            A_plus @ lower - A_minus @ upper + known + G_plus @ d_lower - G_minus @ d_upper - w,
        )
    return lower, upper


if __name__ == "__main__":
    matrix = np.abs(np.load(sys.argv[1]))
    print(solve_iii(matrix, np.full(len(matrix), 0.02))[0])
