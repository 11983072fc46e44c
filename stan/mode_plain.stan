/*
 * The Bayesian MED of Arbel et al. (2023, section 5.2), with the priors of their appendix B.2.
 * The location mu is the mode. The priors assume data near unit scale.
 *
 * This program is for reading, and for adapting to a model of your own. mode.stan samples the
 * same posterior faster, as med.posterior_mode(x, prior="paper").
 */
functions {
#include med_functions.stan
}
data {
  int<lower=1> n;
  int<lower=2> d;  // on a line the direction is a sign, which Stan cannot sample
  matrix[n, d] x;  // one observation a row
}
parameters {
  vector[d] mu;                // the mode
  vector<lower=0>[d] K;        // the prior variance of each coordinate of mu
  cov_matrix[d] Omega;         // the precision matrix
  real<lower=0, upper=1> rho;  // the strength of the asymmetry
  vector[d] direction;         // of the asymmetry; its length does not enter the likelihood
}
transformed parameters {
  real direction_length = sqrt(dot_self(direction));
  vector[d] nu_tilde = direction / direction_length;
  matrix[d, d] Sigma = inverse_spd(Omega);
  // The paper takes the symmetric square root of Sigma. Every square root gives nu the same
  // distribution, because nu_tilde is uniform on the sphere.
  vector[d] nu = cholesky_decompose(Sigma) * nu_tilde;
}
model {
  K ~ inv_gamma(1, 1);
  mu ~ normal(0, sqrt(K));
  Omega ~ wishart(d, diag_matrix(rep_vector(1, d)));
  rho ~ uniform(0, 1);
  // Any density that depends on the length alone makes nu_tilde uniform on the sphere. This one
  // keeps the length away from zero, where Stan's own unit_vector type diverges.
  target += lognormal_lpdf(direction_length | 0, 0.2);

  x ~ med(mu, Sigma, nu, rho);
}
