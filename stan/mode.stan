/*
 * The posterior of a full MED, whose location is its mode. The location of row i is design[i] * B,
 * and mu lists the rows of B. Without covariates the design is a column of ones.
 * The priors are independent:
 *
 *   mu_map * mu + mu_shift  ~  standard normal, or Student with mu_df degrees of freedom
 *   inverse(Sigma)          ~  Wishart(sigma_df, inverse(sigma_root * sigma_root'))
 *   rho                     ~  Beta(rho_a, rho_b)
 *   Sigma^(-1/2) * nu       ~  uniform on the sphere
 *   df                      ~  Gamma(df_shape, df_rate), for Student tails
 *
 * The chain moves in z, where centre + root * z are the centred parameters of the package's
 * bayes/_centred.py. That file has the same density, and turns draws of z into laws.
 */
data {
  int<lower=1> n;
  int<lower=1> d;
  int<lower=1> k;
  matrix[n, k + d] x;            // the design, then the observations
  vector[k] level;               // the coefficients that best fit a constant
  int<lower=0, upper=1> skewed;  // 0 fixes rho = 0
  matrix[k * d, k * d] mu_map;
  vector[k * d] mu_shift;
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
  matrix[2, 5] centring;         // two polynomials in 1 - sqrt(1 - rho^2)
  int<lower=1> p;
  vector[p] centre;
  matrix[p, p] root;
  int<lower=1> m;                // the distinct products of two columns of x
}
transformed data {
  real power = fmax(1, d / rho_a);
  int scales = k * d + d;        // the last of the logarithms of the diagonal of C
  vector[d] exponents = 1 - cumulative_sum(rep_vector(1, d));
  matrix[d, d] below = rep_matrix(0, d, d);
  array[d * d] int entry = rep_array(1, d * d);
  int last = scales;             // of the entries of C
  matrix[n, m] products;         // a quadratic form of the rows is one product with this matrix
  array[m] int pair;
  row_vector[m] totals;
  for (i in 2:d) {
    for (j in 1:(i - 1)) {
      last += 1;
      below[i, j] = 1;
      entry[(j - 1) * d + i] = last;
    }
  }
  {
    int column = 0;
    for (i in 1:(k + d)) {
      for (j in 1:i) {
        column += 1;
        // The excess on the diagonal keeps rounding from making a squared radius negative.
        products[:, column] = (i == j ? 1 + 1e-13 : 2) * (x[:, i] .* x[:, j]);
        pair[column] = (j - 1) * (k + d) + i;
      }
    }
  }
  totals = rep_row_vector(1, n) * products;
}
parameters {
  vector[p] z;
}
model {
  vector[p] q = centre + root * z;
  vector[d] log_scales = q[(k * d + 1):scales];
  matrix[d, d] C = to_matrix(q[entry], d, d) .* below + diag_matrix(exp(log_scales));
  matrix[d, k] B = to_matrix(q[1:(k * d)], d, k);  // transposed
  matrix[d, d] L = C;                              // L and v are those of med_free_loss
  vector[d] v = rep_vector(0, d);
  real log_det = sum(log_scales);                  // of L
  real s = 1;

  if (skewed) {
    vector[d] w = q[(last + 1):(last + d)];
    real r = sqrt(dot_self(w));
    real flat = tanh(r);
    real rho = flat ^ power;
    vector[d] u = w / r;
    real across;
    vector[2] centred;
    s = sqrt(1 - square(rho));
    across = sqrt(2 / (1 + s));
    centred = centring * [1, 1 - s, (1 - s) ^ 2, (1 - s) ^ 3, (1 - s) ^ 4]';
    L = across * C + ((exp(centred[1]) - across) * (C * u)) * u';
    B += (rho * centred[2] * mdivide_right_tri_low(u', C)') * level';
    v = rho / s * u;
    log_det += (d - 1) * log(across) + centred[1];
    // The beta density, times the Jacobian from w to rho and the direction.
    target += (power * rho_a - 1) * log(flat) + (rho_b - 1) * log1m(rho) + log1m(square(flat))
              - (d - 1) * log(r);
  }

  if (mu_df > 0) {
    target += student_t_lpdf(mu_map * to_vector(B) + mu_shift | mu_df, 0, 1);
  } else {
    target += -0.5 * dot_self(mu_map * to_vector(B) + mu_shift);
  }

  {
    matrix[d, d] scaled = sigma_root' * L;
    matrix[k + d, d] A = append_row(-B' * L, L);
    vector[k + d] slant = A * v;
    vector[m] form = to_vector(A * A' + slant * slant')[pair];
    vector[n] radius = sqrt(products * form);

    // The Wishart density, times the Jacobian from q to inverse(Sigma) at a given asymmetry.
    target += sigma_df * (log_det - log(s)) + dot_product(exponents, log_scales)
              - 0.5 * (dot_self(to_vector(scaled)) + dot_self(scaled * v));

    target += tempering * n * (log_det + 0.5 * (d - 2) * log1p(s));
    if (free_df || fixed_df > 0) {
      real df = free_df ? exp(q[p]) : fixed_df;
      target += free_df * (df_shape * log(df) - df_rate * df);
      target += tempering * (n * (lgamma(0.5 * (df + d)) - lgamma(0.5 * df) - 0.5 * d * log(df))
                             - 0.5 * (df + d) * sum(log1p(radius .* (radius + x * slant) / df)));
    } else {
      target += -0.5 * tempering * (totals * form + dot_product(radius, x * slant));
    }
  }
}
