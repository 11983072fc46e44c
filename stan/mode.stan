/*
 * The posterior of a full MED, whose location mu is its mode. The priors are independent:
 *
 *   mu_map * mu + mu_shift  ~  standard normal, or Student with mu_df degrees of freedom
 *   inverse(Sigma)          ~  Wishart(sigma_df, inverse(sigma_root * sigma_root'))
 *   rho                     ~  Beta(rho_a, rho_b)
 *   Sigma^(-1/2) * nu       ~  uniform on the sphere
 *   df                      ~  Gamma(df_shape, df_rate), for Student tails
 *
 * The chain moves in the free parameters (mu, L, v) of med_functions.stan.
 */
functions {
#include med_functions.stan
}
data {
  int<lower=1> n;
  int<lower=1> d;
  matrix[n, d] x;
  int<lower=0, upper=1> skewed;  // 0 fixes rho = 0
  matrix[d, d] mu_map;
  vector[d] mu_shift;
  real<lower=0> mu_df;           // 0 for the normal
  real<lower=d - 1> sigma_df;
  matrix[d, d] sigma_root;
  real<lower=0> rho_a;
  real<lower=0> rho_b;
  int<lower=0, upper=1> free_df;
  real<lower=0> fixed_df;        // used if free_df = 0; 0 for Gaussian tails
  real<lower=0> df_shape;
  real<lower=0> df_rate;
  real<lower=0> tempering;       // the power of the likelihood
}
transformed data {
  // With rho_a < d, the density of v has a spike at 0. Sampling w, with
  // rho = (|w| / sqrt(1 + w' * w))^power, flattens it. Otherwise v = w.
  real power = fmax(1, d / rho_a);
  vector[d] cholesky_powers = d + 1 - cumulative_sum(rep_vector(1, d));
}
parameters {
  vector[d] mu;
  cholesky_factor_cov[d] L;
  vector[skewed * d] w;
  vector<lower=0>[free_df] df;
}
transformed parameters {
  real rho = 0;
  vector[d] v = rep_vector(0, d);
  if (skewed) {
    rho = exp(-0.5 * power * log1p(inv(dot_self(w))));
    v = rho / sqrt((1 - square(rho)) * dot_self(w)) * w;
  }
}
model {
  matrix[d, d] scaled = sigma_root' * L;
  real log_det_precision = 2 * sum(log(diagonal(L))) + log1p(dot_self(v));

  if (mu_df > 0) {
    target += student_t_lpdf(mu_map * mu + mu_shift | mu_df, 0, 1);
  } else {
    target += -0.5 * dot_self(mu_map * mu + mu_shift);
  }

  // The Wishart density, then the Jacobian from L to inverse(Sigma) at a given asymmetry.
  target += 0.5 * (sigma_df - d - 1) * log_det_precision
            - 0.5 * (sum(rows_dot_self(scaled)) + dot_self(scaled * v));
  target += dot_product(cholesky_powers, log(diagonal(L))) + 0.5 * (d + 1) * log1p(dot_self(v));

  if (skewed) {
    // The beta density, times the Jacobian from w to rho and the direction.
    target += (rho_a - d / power) * log(rho) + (rho_b - 1) * log1m(rho)
              - 0.5 * (d + 2) * log1p(dot_self(w));
  }

  if (free_df) {
    target += gamma_lpdf(df | df_shape, df_rate);
    target += tempering * med_student_free_lpdf(x | mu, L, v, df[1]);
  } else if (fixed_df > 0) {
    target += tempering * med_student_free_lpdf(x | mu, L, v, fixed_df);
  } else {
    target += tempering * med_free_lpdf(x | mu, L, v);
  }
}
generated quantities {
  matrix[d, d] sigma;
  vector[d] nu = rep_vector(0, d);
  {
    matrix[d, d] back = mdivide_left_tri_low(L, diag_matrix(rep_vector(1, d)))';
    vector[d] slant = back * v / sqrt(1 + dot_self(v));
    sigma = back * back' - slant * slant';
    if (skewed) {
      nu = slant / sqrt(dot_self(v));
    }
  }
}
