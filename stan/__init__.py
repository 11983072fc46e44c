"""The Stan programs, to run as they are or to include in a model of your own.

``med_functions.stan``
    The MED's log densities and its sampler, for ``#include``.
``mode_plain.stan``, ``expectile_plain.stan``
    The models of Arbel et al. (2023, section 5.2), written as in the paper. Start with these.
``mode.stan``, ``expectile.stan``
    The same posteriors in parameters that sample faster. `med.posterior_mode` and
    `med.posterior_expectile` prepare their data and run them.
``transformed_mode.stan``
    The posterior of a MED and of the powers that transform its columns.
``incomplete_mode.stan``
    The same with missing cells, and with or without powers.
``shape_functions.stan``
    The log density that those two include.

Attributes
----------
DIRECTORY : pathlib.Path
    The folder that holds these files. Put it on Stan's include path.

Examples
--------
With ``rho = 0`` the expectile is the mean, which is 3 for these data.

>>> import numpy as np
>>> import stanli
>>> from med.stan import DIRECTORY
>>> data = {"n": 100, "d": 1, "x": np.linspace(2, 4, 100)[:, None], "rho": 0.0, "nu": [1.0]}
>>> source = (DIRECTORY / "expectile_plain.stan").read_text()
>>> model = stanli.Model(stan_code=source, data=data, include_paths=DIRECTORY)
>>> fit = model.sample(chains=2, seed=1, refresh=0)
>>> print(f"{fit['mu'].mean():.1f}")
3.0
"""

from pathlib import Path

DIRECTORY = Path(__file__).parent

__all__ = ["DIRECTORY"]
