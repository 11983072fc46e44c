"""What users of statsmodels, SciPy, scikit-learn, PyMC and R try first, and the call to use.

`ADVICE` has a section for each class, which its subclasses inherit. A key lists attributes, or
keywords as "method.keyword". NAME stands for the attribute that was tried. tests/test_guesses.py
runs all the code between backticks.
"""

_CONFIDENCE = "conf_int confint interval ci"
_STANDARD_ERRORS = "bse se stderr std_err std_error"
_COEFFICIENTS = "params coef_ coefs coefficients intercept_"
_DRAWS = "rvs sample simulate"
_INTERVAL_KEYWORDS = (
    "predict.interval predict.level predict.alpha predict.return_std predict.se_fit"
)
_NEW_ROWS_KEYWORDS = "predict.newdata predict.exog predict.data predict.X"
_NOT_IN_UNITS = "It describes the transformed columns, and not the data in their own units."
_OF_SHAPE = {
    "sigma nu rho": 'Unless it was fixed, its draws are `post.idata.posterior["NAME"]`.',
    "df": "If it was estimated, `post.summary()` has a row for it.",
}
_OF_DRAWS = {
    "samples": "Use `post.draws`.",
    "conf_int confint ci credible_interval hdi hpd": "Use `post.interval(0.95)`, "
    "which gives equal-tailed credible intervals.",
    "sd std": "Use `post.draws.std(axis=0)`.",
    "median quantile": "Use `np.quantile(post.draws, 0.5, axis=0)`.",
    "estimate": "The posterior mean is `post.mean`.",
}


def _of_maximum_likelihood(name: str) -> dict[str, str]:
    return {
        _CONFIDENCE: f'Use `{name}.summary(0.95)[["lower", "upper"]]`.',
        _STANDARD_ERRORS: f'Use `{name}.summary()["std_error"]`.',
        "vcov": f"Use `{name}.cov_params()`.",
        "llf logLik log_likelihood loglikelihood": f"Use `{name}.loglik`.",
        "nobs n_obs": f"Use `{name}.n`.",
        "AIC": f"Use `{name}.aic`.",
        "BIC": f"Use `{name}.bic`.",
        "success": f"Use `{name}.converged`, and see `{name}.doubts`.",
        "anova lrtest compare_lr_test": f"Use `{name}.likelihood_ratio_test(nested)`.",
        "summary.alpha": f"Give the confidence level, as in `{name}.summary(0.95)`.",
    }


def _of_transformed(law: str) -> dict[str, str]:
    return {
        "mu loc": f"The mode in the data's units is `{law}.mode()`. "
        f"`{law}.base.mu` describes the transformed columns, and need not map back to that mode.",
        "sigma nu rho df": f"Use `{law}.base.NAME`. {_NOT_IN_UNITS}",
        "lmbda lambdas_": f"Use `{law}.powers`.",
    }


def _of_one_column(law: str) -> dict[str, str]:
    margin = f"Take one column's distribution, as in `{law}.marginal(columns=[0])"
    return {
        "quantile": f"{margin}.ppf(0.9)`.",
        "median": f"{margin}.median()`.",
        "expectile": f"{margin}.expectile(0.9)`.",
        "var std": f"{margin}.NAME()`.",
    }


def _of_predictions(name: str) -> dict[str, str]:
    return {
        "fittedvalues fitted": f"Use `{name}.predict()`.",
        _NEW_ROWS_KEYWORDS: f"Pass the new rows first, as in `{name}.predict(new)`.",
    }


ADVICE: dict[str, dict[str, str]] = {
    "Report": {
        "to_frame to_dataframe tidy summary_frame describe": "Use `result.summary()`.",
        "warnings": "Use `result.doubts`.",
    },
    "Multivariate": {
        "sample simulate": "Use `law.rvs(100)`.",
        "log_prob logp score_samples": "Use `law.logpdf(x)`.",
        "interval": "Take one column's distribution, as in "
        "`law.marginal(columns=[0]).interval(0.95)`.",
        "condition": "Use `law.given(values)`, with a dict of the known values by column.",
        **_of_one_column("law"),
    },
    "Univariate": {
        "sample simulate": "Use `law.rvs(100)`.",
        "log_prob logp": "Use `law.logpdf(0.0)`.",
        "quantile icdf": "Use `law.ppf(0.9)`.",
    },
    "MED": {
        "loc": "The location is `law.mu`. It is the mode, and differs from `law.mean()`.",
        "scale shape": "The scale matrix is `law.sigma`. It differs from `law.cov()`.",
    },
    "Mixture": {"mu sigma nu rho df": "Each component has its own, as in `law.laws[0].NAME`."},
    "TransformedMixture": {
        "mu loc": "The modes in the data's units are `law.modes()`.",
        "sigma nu rho df": "Each component has its own, as in `law.base.laws[0].NAME`. "
        + _NOT_IN_UNITS,
    },
    "TransformedDistribution": _of_transformed("law"),
    "TransformedFit": _of_transformed("fit.law"),
    "Fit": {
        "mu sigma nu rho df names dim": "Use `fit.law.NAME`.",
        "loc": "The location is `fit.law.mu`. It is the mode, and differs from `fit.law.mean()`.",
        "mean mode": "Use `fit.law.NAME()`.",
        "cov": "The covariance of the data is `fit.law.cov()`, "
        "and that of the estimates is `fit.cov_params()`.",
        _DRAWS: "For new rows use `fit.law.rvs(100)`. For the parameters use `fit.posterior()`.",
        "pdf logpdf cdf sf impute": "Use `fit.law.NAME(x)`.",
        "score score_samples": "The log density of each row is `fit.law.logpdf(x)`.",
        "marginal": "Use `fit.law.marginal(columns=[0])`.",
        "ppf": "Take one column's distribution, as in `fit.law.marginal(columns=[0]).ppf(0.9)`.",
        "given predict": "To predict some columns from others, use `fit.law.given(values)`, "
        "with a dict of the known values by column.",
        "probability highest_density_region outlier_pvalue": "Use the method `fit.law.NAME`.",
        "dist distribution": "Use `fit.law`.",
        "coef coef_ estimate estimates": "Use `fit.params`.",
        "pvalue pvalues": "Use `fit.symmetry_test()`, `fit.normality_test()` "
        "or `fit.goodness_of_fit()`.",
        **_of_one_column("fit.law"),
        **_of_maximum_likelihood("fit"),
    },
    "Regression": {
        _COEFFICIENTS: "Use `model.coef`. These are the coefficients of the conditional mode.",
        "sigma nu rho df": "Use `model.errors.NAME`.",
        "mu": "The conditional mode is `model.predict()`.",
        "resid": "Use `model.residuals`.",
        "pvalues tvalues": "`model.summary()` has intervals. To test a term, fit the model "
        "without it and use `model.likelihood_ratio_test(nested)`.",
        "score rsquared": "Compare models by `model.aic`, or by `model.logpdf(data)` on new rows.",
        _DRAWS: "For new responses at one row of covariates, use `model.law(row).rvs(100)`.",
        f"get_prediction predict_interval {_INTERVAL_KEYWORDS}": "For confidence limits of the "
        "conditional mode, use `model.band(new)`. For a prediction interval at one row, which "
        "takes the fit as exact, use `model.law(row).marginal(columns=[0]).interval(0.95)`.",
        **_of_predictions("model"),
        **_of_maximum_likelihood("model"),
    },
    "ExpectileCurves": {
        _COEFFICIENTS: "Use `curves.coef`.",
        _CONFIDENCE: 'For the coefficients use `curves.summary(0.95)[["lower", "upper"]]`, '
        "and for the curves `curves.band(new)`.",
        _STANDARD_ERRORS: 'Use `curves.summary()["std_error"]`.',
        "resid": "Use `curves.residuals`.",
        f"get_prediction predict_interval {_INTERVAL_KEYWORDS}": "For confidence limits of the "
        "expectiles, use `curves.band(new)`. Expectile curves give no prediction interval.",
        "summary.alpha": "Give the confidence level, as in `curves.summary(0.95)`.",
        **_of_predictions("curves"),
    },
    "DerivedPosterior": _OF_DRAWS,
    "Posterior": {
        "mu mode": "The draws of the location are `post.draws`, and their mean is `post.mean`.",
        "trace posterior sample_stats to_arviz to_inference_data plot_trace": "Use `post.idata`, "
        "which ArviZ's functions take.",
        "rhat r_hat ess divergences": "Use `post.diagnostics`.",
        **_OF_DRAWS,
    },
    "ModePosterior": {
        **_OF_SHAPE,
        f"{_DRAWS} predict posterior_predictive sample_posterior_predictive": "For new rows use "
        "`post.predictive(100)`. The draws of the mode are `post.draws`.",
        "sample_prior_predictive": "Use `post.prior_predictive(100)`.",
        "waic": "Use `post.loo()`.",
    },
    "TransformedPosterior": {
        "mu mode": "The draws of the mode, in the data's units, are `post.draws`.",
        "sigma nu": 'Unless it was fixed, its draws are `post.idata.posterior["base_NAME"]`. '
        + _NOT_IN_UNITS,
        "rho": f'Unless it was fixed, its draws are `post.idata.posterior["rho"]`. {_NOT_IN_UNITS}',
    },
    "CoefficientPosterior": {
        f"mu mode {_COEFFICIENTS}": "The posterior means of the coefficients are `post.coef`, "
        "and their draws are `post.draws`.",
        f"get_prediction predict_interval {_INTERVAL_KEYWORDS}": "For credible limits of the "
        "predictions, use `post.band(new)`.",
        **_of_predictions("post"),
    },
    "RegressionPosterior": {
        **_OF_SHAPE,
        f"{_DRAWS} posterior_predictive sample_posterior_predictive": "For new responses use "
        "`post.predictive(new)`. The draws of the coefficients are `post.draws`.",
        f"get_prediction predict_interval {_INTERVAL_KEYWORDS}": "For credible limits of the "
        "conditional mode, use `post.band(new)`. For a prediction interval, take quantiles of "
        "`post.predictive(new)`.",
        "waic": "Use `post.loo()`.",
    },
    "GroupPosteriors": {
        "draws mean diagnostics interval region": "Each group has its own posterior. "
        "Use `groups[label].NAME`, with a label from `list(groups)`.",
        "conf_int confint ci hdi": "Use `groups.summary(0.95)`, or `groups[label].interval(0.95)`. "
        "Both give equal-tailed credible intervals.",
        "diff difference compare": "Use `groups.contrast(label, other_label)`.",
    },
    "Contour": {_CONFIDENCE: "Use `contour.band(0.95)`."},
    "Tail": {
        "value_at_risk VaR var ppf return_level": "The value at risk is `tail.quantile(level)`.",
        "expected_shortfall es cvar": "Use `tail.shortfall(level)`.",
        "gamma xi shape tail_index": "The extreme value index is `tail.index`.",
        _CONFIDENCE: "Use `tail.summary()`, or `tail.quantile(level).interval(0.95)`.",
    },
    "TailEstimate": {
        "conf_int confint ci": "Use `result.interval(0.95)`.",
        "value": "Use `result.estimate`.",
    },
}
