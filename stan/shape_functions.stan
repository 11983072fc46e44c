/*
 * The log density of weighted rows, less log(det(L)) for each, and up to a constant. L and v are
 * those of med_free_lpdf in med_functions.stan, but L need not be triangular. Tails are Gaussian
 * unless student is 1.
 */
real med_shape_lpdf(matrix y, vector weights, vector mu, matrix L, vector v, int student,
                    real df) {
  int d = cols(y);
  matrix[rows(y), d] residuals = y * L - rep_matrix(mu' * L, rows(y));
  vector[rows(y)] along = residuals * v;
  vector[rows(y)] radius = sqrt(rows_dot_self(residuals) + square(along));
  vector[rows(y)] loss = radius .* (radius + along);
  real log_constant = 0.5 * (d - 2) * log1p(inv_sqrt(1 + dot_self(v)));
  real energy;
  if (student) {
    log_constant += lgamma(0.5 * (df + d)) - lgamma(0.5 * df) - 0.5 * d * log(df);
    energy = 0.5 * (df + d) * dot_product(weights, log(1 + loss / df));
  } else {
    energy = 0.5 * dot_product(weights, loss);
  }
  return sum(weights) * log_constant - energy;
}
