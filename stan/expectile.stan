/*
 * The posterior of the geometric expectile of strength rho in the direction `unit`: a MED
 * likelihood with Sigma = I in which only the location is unknown.
 *
 * The rows of x are centred on the sample expectile, and the location is spread * z, where
 * `spread` makes z close to standard normal. The expectile is reported as report * z. With
 * report = spread this is the posterior of Arbel et al. (2023). With report * report' equal to
 * the sandwich covariance, it is the curvature-adjusted posterior, whose regions cover.
 */
data {
  int<lower=1> n;
  int<lower=1> d;
  matrix[n, d] x;
  int<lower=0, upper=1> weighted;
  vector<lower=0>[n] counts;  // of each row; ones unless `weighted`
  real<lower=0, upper=1> rho;
  vector[d] unit;
  matrix[d, d] spread;
  matrix[d, d] report;
  matrix[d, d] mu_map;  // mu_map * report * z + mu_shift is Student(2); a zero mu_map is flat
  vector[d] mu_shift;
}
transformed data {
  // The factor keeps rounding from making a squared distance negative.
  vector[n] squared = rows_dot_self(x) * (1 + 1e-14);
  vector[n] radius = sqrt(squared);
  vector[n] along = counts .* (x * unit);
}
parameters {
  vector[d] z;
}
model {
  // The change in the total loss from 0 to `shift`, written so that no large terms cancel.
  vector[d] shift = spread * z;
  vector[n] growth = dot_self(shift) - x * (2 * shift);
  vector[n] moved = sqrt(squared + growth);
  real slant = dot_product(along, growth ./ (moved + radius))
               - dot_product(unit, shift) * (weighted ? dot_product(counts, moved) : sum(moved));
  target += -0.5 * ((weighted ? dot_product(counts, growth) : sum(growth)) + rho * slant);
  target += student_t_lpdf(mu_map * (report * z) + mu_shift | 2, 0, 1);
}
