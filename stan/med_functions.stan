/*
 * The multivariate expectile-based distribution (MED) of Arbel et al. (2023), for use in any Stan
 * model. Its density in d dimensions is
 *
 *   f(x) = c_d(rho) / sqrt(det(2 * pi * Sigma)) * exp(-Lambda(x - mu) / 2),
 *
 * with the loss Lambda(y) = |z| * (|z| + rho * u' * z). Here z = Sigma^(-1/2) * y, and u is the
 * unit vector along Sigma^(-1/2) * nu.
 *
 *   x      the observations, one a row of a matrix
 *   mu     the mode
 *   Sigma  the scale matrix, which is the covariance if rho = 0
 *   nu     the direction in which the density falls fastest; any length but zero will do
 *   rho    the strength of the asymmetry, at least 0 and below 1
 *   df     the degrees of freedom of Student tails
 *
 * Each _lpdf function returns the sum over the rows, with all constants. This whole program
 * estimates a mode when the other parameters are known; mode_plain.stan estimates them all.
 *
 *   functions {
 *   #include med_functions.stan
 *   }
 *   data { int n; matrix[n, 2] x; cov_matrix[2] Sigma; vector[2] nu; real rho; }
 *   parameters { vector[2] mu; }
 *   model {
 *     mu ~ normal(0, 10);
 *     x ~ med(mu, Sigma, nu, rho);
 *   }
 *   generated quantities { vector[2] x_new = med_rng(mu, Sigma, nu, rho); }
 */

/* The logarithm of the normalising constant c_d(rho), equation (2) of the paper. */
real med_log_constant(int d, real rho) {
  real s = sqrt((1 - rho) * (1 + rho));
  return log(s) + 0.5 * (d - 2) * log(0.5 * (1 + s));
}

/* The loss Lambda(x - mu) of each row, where L is the lower Cholesky factor of Sigma. */
vector med_loss(matrix x, vector mu, matrix L, vector nu, real rho) {
  vector[cols(x)] direction = mdivide_left_tri_low(L, nu);
  matrix[rows(x), cols(x)] z = mdivide_left_tri_low(L, x' - rep_matrix(mu, rows(x)))';
  vector[rows(x)] radius = sqrt(rows_dot_self(z));
  return radius .* (radius + z * (rho / sqrt(dot_self(direction)) * direction));
}

/* The log density, where L is the lower Cholesky factor of Sigma. */
real med_cholesky_lpdf(matrix x, vector mu, matrix L, vector nu, real rho) {
  real log_density_at_mode = med_log_constant(cols(x), rho) - sum(log(diagonal(L)))
                             - 0.5 * cols(x) * log(2 * pi());
  return rows(x) * log_density_at_mode - 0.5 * sum(med_loss(x, mu, L, nu, rho));
}

/* The log density, in the paper's parameters. */
real med_lpdf(matrix x, vector mu, matrix Sigma, vector nu, real rho) {
  return med_cholesky_lpdf(x | mu, cholesky_decompose(Sigma), nu, rho);
}

/*
 * One exact draw, with no rejection. A standard normal vector is stretched along u and across it.
 * Its component along u then keeps or changes its sign, with a probability that depends on its
 * angle to u, and is shifted in proportion to the vector's length.
 */
vector med_rng(vector mu, matrix Sigma, vector nu, real rho) {
  int d = rows(mu);
  matrix[d, d] L = cholesky_decompose(Sigma);
  vector[d] direction = mdivide_left_tri_low(L, nu);
  vector[d] u = direction / sqrt(dot_self(direction));
  real s = sqrt((1 - rho) * (1 + rho));
  real skew = rho / (1 + s);
  vector[d] gaussian = to_vector(normal_rng(rep_vector(0, d), 1));
  vector[d] across = sqrt(2 / (1 + s)) * (gaussian - dot_product(gaussian, u) * u);
  real along = dot_product(gaussian, u) / sqrt(s);
  real radius = sqrt(square(along) + dot_self(across));
  int keep_sign = bernoulli_rng(0.5 * (1 - skew * along / radius));
  real skewed_along = ((2 * keep_sign - 1) * along - skew * radius) / sqrt(1 - square(skew));
  return mu + L * (across + skewed_along * u);
}

/*
 * The functions named "free" replace Sigma, nu and rho by a vector v, which has no constraint, and
 * a lower triangular matrix L with a positive diagonal:
 *
 *   inverse(Sigma) = L * (I + v * v') * L',   rho = |v| / sqrt(1 + v' * v),   nu along L' \ v.
 *
 * This L is a factor of a precision matrix, unlike that of med_cholesky_lpdf. The density is smooth
 * in v through rho = 0 and well scaled near rho = 1, so these parameters sample far better.
 */

/* The loss Lambda(x - mu) of each row, in the free parameters. */
vector med_free_loss(matrix x, vector mu, matrix L, vector v) {
  matrix[rows(x), cols(x)] z = x * L - rep_matrix(mu' * L, rows(x));
  vector[rows(x)] along = z * v;
  vector[rows(x)] radius = sqrt(rows_dot_self(z) + square(along));
  return radius .* (radius + along);
}

/* log(c_d(rho) / sqrt(det(Sigma))), in the free parameters. */
real med_free_log_constant(matrix L, vector v) {
  return sum(log(diagonal(L))) + 0.5 * (rows(v) - 2) * log(0.5 * (1 + inv_sqrt(1 + dot_self(v))));
}

/* The log density, in the free parameters. */
real med_free_lpdf(matrix x, vector mu, matrix L, vector v) {
  return rows(x) * (med_free_log_constant(L, v) - 0.5 * cols(x) * log(2 * pi()))
         - 0.5 * sum(med_free_loss(x, mu, L, v));
}

/*
 * The log density under Student tails of rows with the given losses, without each row's term
 * log(c_d(rho) / sqrt(det(Sigma))).
 */
real med_student_radial(vector loss, int d, real df) {
  return rows(loss) * (lgamma(0.5 * (df + d)) - lgamma(0.5 * df) - 0.5 * d * log(df * pi()))
         - 0.5 * (df + d) * sum(log1p(loss / df));
}

/*
 * The log density with Student tails. A draw from it is
 * mu + (med_rng(mu, Sigma, nu, rho) - mu) / sqrt(chi_square_rng(df) / df).
 */
real med_student_lpdf(matrix x, vector mu, matrix Sigma, vector nu, real rho, real df) {
  matrix[cols(x), cols(x)] L = cholesky_decompose(Sigma);
  return rows(x) * (med_log_constant(cols(x), rho) - sum(log(diagonal(L))))
         + med_student_radial(med_loss(x, mu, L, nu, rho), cols(x), df);
}

/* The log density with Student tails, in the free parameters. */
real med_student_free_lpdf(matrix x, vector mu, matrix L, vector v, real df) {
  return rows(x) * med_free_log_constant(L, v)
         + med_student_radial(med_free_loss(x, mu, L, v), cols(x), df);
}

/* The functions named "rows" give row i its own location mu[i], as a regression does. */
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
