"""Information criteria. Lower is better."""

import math


def aic(loglik: float, n_params: float) -> float:
    """Akaike's information criterion."""
    return float(2 * n_params - 2 * loglik)


def bic(loglik: float, n_params: float, n: float) -> float:
    """Schwarz's Bayesian information criterion, for n observations."""
    return float(n_params * math.log(n) - 2 * loglik)
