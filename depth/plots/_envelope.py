"""The simulated envelope of the E-E plot, for two equal distributions."""

from typing import Any

import numpy as np
from scipy import special

from med._input import Array
from med.expectiles import law_expectile, sample_expectile

_REPLICATES = 300  # trades the noise of the envelope against time
_MAX_ROWS = 20_000  # beyond this, a smaller sample's spread is scaled down


def expectile_envelope(reference: Any, sample: Array, levels: Array) -> Array:
    """Limits (2, levels) that hold the sample's expectiles less the reference's 95% of the time.

    The reference is a distribution, which is simulated, or a sample, which is pooled and resampled.
    """
    rng = np.random.default_rng(0)
    # Simulate at about 200 of the levels at most, and interpolate between them.
    probes = np.unique(np.append(levels[:: len(levels) // 200 + 1], levels[-1:]))
    pooled = np.sort(np.append(reference, sample)) if isinstance(reference, np.ndarray) else None
    if pooled is None:
        knots, centre = np.linspace(-16, 16, 641), law_expectile(reference, probes)[:, None]
        ppf = reference.ppf if hasattr(reference, "ppf") else reference.icdf
        quantiles = ppf(special.expit(knots))
    else:
        centre = sample_expectile(pooled, probes)[:, None]

    def errors(n: int) -> Array:
        shape = _REPLICATES, min(n, _MAX_ROWS)
        if pooled is None:
            draws = np.interp(rng.logistic(size=shape), knots, quantiles)
        else:
            draws = rng.choice(pooled, shape)
        deviations = sample_expectile(draws, probes, axis=1) - centre
        return np.asarray(deviations * np.sqrt(shape[1] / n))

    gaps = errors(len(sample)) - (0 if pooled is None else errors(len(reference)))
    low, middle, high = np.quantile(gaps, [0.025, 0.5, 0.975], axis=1, keepdims=True)
    # Widen the pointwise band until it holds 95% of the whole curves.
    half_width = np.where(gaps > middle, high - middle, middle - low)
    worst = np.max(np.abs(gaps - middle) / np.where(half_width > 0, half_width, np.inf), axis=0)
    ends = middle + np.quantile(worst, 0.95) * np.array([low - middle, high - middle])
    return np.array([np.interp(levels, probes, end[:, 0]) for end in ends])
