"""Extreme tails, and the checking of forecasts."""

from ._backtest import Backtest, expectile_backtest
from ._estimate import TailEstimate
from ._fit_tail import fit_tail
from ._forecasts import expectile_loss, expectile_scorer, rolling_expectile
from ._tail import Tail

__all__ = [
    "Backtest",
    "Tail",
    "TailEstimate",
    "expectile_backtest",
    "expectile_loss",
    "expectile_scorer",
    "fit_tail",
    "rolling_expectile",
]
