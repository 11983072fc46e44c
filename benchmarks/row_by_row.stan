// The baseline for speed_posterior.py: the MED in the parameters of Arbel et al. (2023),
// with their priors and one likelihood statement a row.
data {
  int<lower=1> n;
  int<lower=2> d;
  array[n] vector[d] x;
}
parameters {
  vector[d] mu;
  cov_matrix[d] precision;
  real<lower=0, upper=1> rho;
  unit_vector[d] direction;
  vector<lower=0>[d] mu_variance;
}
model {
  matrix[d, d] axes = eigenvectors_sym(precision);
  vector[d] spectrum = eigenvalues_sym(precision);
  matrix[d, d] precision_sqrt = axes * diag_matrix(sqrt(spectrum)) * axes';
  real s = sqrt(1 - square(rho));
  mu_variance ~ inv_gamma(1, 1);
  mu ~ normal(0, sqrt(mu_variance));
  precision ~ wishart(d, diag_matrix(rep_vector(1, d)));
  for (i in 1:n) {
    vector[d] z = precision_sqrt * (x[i] - mu);
    target += multi_normal_prec_lpdf(x[i] | mu, precision) + log(s)
              + 0.5 * (d - 2) * log(0.5 * (1 + s))
              - 0.5 * rho * dot_product(z, direction) * sqrt(dot_self(z));
  }
}
