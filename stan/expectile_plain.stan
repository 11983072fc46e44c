/*
 * The posterior of a geometric expectile in Arbel et al. (2023, sections 5.2 and 7.1). It is the
 * model of mode_plain.stan with Sigma = I, and with rho and nu chosen by the user. The location
 * that maximises this likelihood is the sample expectile, whatever the distribution of the data.
 *
 * This program is for reading, and for adapting to a model of your own. expectile.stan samples the
 * same posterior faster, as med.posterior_expectile(x, rho, nu, calibrate=False). The width of this
 * posterior ignores the spread of the data; that function's default, calibrate=True, corrects it.
 */
functions {
#include med_functions.stan
}
data {
  int<lower=1> n;
  int<lower=1> d;
  matrix[n, d] x;              // one observation a row
  real<lower=0, upper=1> rho;  // how extreme the expectile is: 0 gives the mean; must be below 1
  vector[d] nu;                // its direction, of any length but zero
}
transformed data {
  matrix[d, d] Sigma = diag_matrix(rep_vector(1, d));
}
parameters {
  vector[d] mu;          // the expectile
  vector<lower=0>[d] K;  // the prior variance of each coordinate of mu
}
model {
  K ~ inv_gamma(1, 1);
  mu ~ normal(0, sqrt(K));

  x ~ med(mu, Sigma, nu, rho);
}
