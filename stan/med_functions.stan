/*
 * The multivariate expectile-based distribution (Arbel et al., 2023), for use in any model:
 *
 *   functions {
 *   #include med_functions.stan
 *   }
 *   model {
 *     x ~ med(mu, Sigma, nu, rho);
 *   }
 *
 * Observations are the rows of the matrix x. Only the direction of nu matters.
 */

/* The logarithm of c_d(rho), equation (2). */
real med_log_constant(int d, real rho) {
  real s = sqrt((1 - rho) * (1 + rho));
  return log(s) + 0.5 * (d - 2) * log(0.5 * (1 + s));
}

/* The loss Lambda(x - mu) of each row, for Sigma = L * L'. */
vector med_loss(matrix x, vector mu, matrix L, vector nu, real rho) {
  vector[cols(x)] direction = mdivide_left_tri_low(L, nu);
  matrix[rows(x), cols(x)] z = mdivide_left_tri_low(L, x' - rep_matrix(mu, rows(x)))';
  vector[rows(x)] radius = sqrt(rows_dot_self(z));
  return radius .* (radius + z * (rho / sqrt(dot_self(direction)) * direction));
}

real med_cholesky_lpdf(matrix x, vector mu, matrix L, vector nu, real rho) {
  real log_peak = med_log_constant(cols(x), rho) - sum(log(diagonal(L)))
                  - 0.5 * cols(x) * log(2 * pi());
  return rows(x) * log_peak - 0.5 * sum(med_loss(x, mu, L, nu, rho));
}

real med_lpdf(matrix x, vector mu, matrix Sigma, vector nu, real rho) {
  return med_cholesky_lpdf(x | mu, cholesky_decompose(Sigma), nu, rho);
}

/* One exact draw, with no rejection. */
vector med_rng(vector mu, matrix Sigma, vector nu, real rho) {
  int d = rows(mu);
  matrix[d, d] L = cholesky_decompose(Sigma);
  vector[d] direction = mdivide_left_tri_low(L, nu);
  vector[d] unit = direction / sqrt(dot_self(direction));
  real s = sqrt((1 - rho) * (1 + rho));
  real k = rho / (1 + s);
  vector[d] g = to_vector(normal_rng(rep_vector(0, d), 1));
  vector[d] across = sqrt(2 / (1 + s)) * (g - dot_product(g, unit) * unit);
  real y = dot_product(g, unit) / sqrt(s);
  real r = sqrt(square(y) + dot_self(across));
  int keep = bernoulli_rng(0.5 * (1 - k * y / r));
  return mu + L * (across + ((2 * keep - 1) * y - k * r) / sqrt(1 - square(k)) * unit);
}

/*
 * The same law in parameters that have no constraint but the shape of the triangular matrix L:
 *
 *   inverse(Sigma) = L * (I + v * v') * L',   rho = |v| / sqrt(1 + v' * v),   nu along L' \ v.
 *
 * They are smooth through rho = 0 and well scaled near rho = 1, so they sample far better.
 */
vector med_free_loss(matrix x, vector mu, matrix L, vector v) {
  matrix[rows(x), cols(x)] z = x * L - rep_matrix(mu' * L, rows(x));
  vector[rows(x)] along = z * v;
  vector[rows(x)] radius = sqrt(rows_dot_self(z) + square(along));
  return radius .* (radius + along);
}

/* log(c_d(rho) / sqrt(det(Sigma))) in the free parameters. */
real med_free_log_constant(matrix L, vector v) {
  return sum(log(diagonal(L))) + 0.5 * (rows(v) - 2) * log(0.5 * (1 + inv_sqrt(1 + dot_self(v))));
}

real med_free_lpdf(matrix x, vector mu, matrix L, vector v) {
  return rows(x) * (med_free_log_constant(L, v) - 0.5 * cols(x) * log(2 * pi()))
         - 0.5 * sum(med_free_loss(x, mu, L, v));
}

/* The log density of rows with the given losses under Student tails, less log(c_d / sqrt(det)). */
real med_student_radial(vector loss, int d, real df) {
  return rows(loss) * (lgamma(0.5 * (df + d)) - lgamma(0.5 * df) - 0.5 * d * log(df * pi()))
         - 0.5 * (df + d) * sum(log1p(loss / df));
}

/* The MED with Student tails. For a draw, divide med_rng's offset by sqrt(chi_square_rng(df) / df). */
real med_student_lpdf(matrix x, vector mu, matrix Sigma, vector nu, real rho, real df) {
  matrix[cols(x), cols(x)] L = cholesky_decompose(Sigma);
  return rows(x) * (med_log_constant(cols(x), rho) - sum(log(diagonal(L))))
         + med_student_radial(med_loss(x, mu, L, nu, rho), cols(x), df);
}

real med_student_free_lpdf(matrix x, vector mu, matrix L, vector v, real df) {
  return rows(x) * med_free_log_constant(L, v)
         + med_student_radial(med_free_loss(x, mu, L, v), cols(x), df);
}

/* The same four densities where row i has its own location mu[i], as in a regression. */
real med_rows_lpdf(matrix x, matrix mu, matrix Sigma, vector nu, real rho) {
  return med_lpdf(x - mu | rep_vector(0, cols(x)), Sigma, nu, rho);
}

real med_student_rows_lpdf(matrix x, matrix mu, matrix Sigma, vector nu, real rho, real df) {
  return med_student_lpdf(x - mu | rep_vector(0, cols(x)), Sigma, nu, rho, df);
}

real med_free_rows_lpdf(matrix x, matrix mu, matrix L, vector v) {
  return med_free_lpdf(x - mu | rep_vector(0, cols(x)), L, v);
}

real med_student_free_rows_lpdf(matrix x, matrix mu, matrix L, vector v, real df) {
  return med_student_free_lpdf(x - mu | rep_vector(0, cols(x)), L, v, df);
}
