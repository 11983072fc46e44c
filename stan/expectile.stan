/*
 * The posterior of a geometric expectile, as med.posterior_expectile samples it. Read
 * expectile_plain.stan first. This program follows from that one by four changes.
 *
 * 1. The prior variances K are integrated out, which leaves each coordinate of the expectile a
 *    Student prior with 2 degrees of freedom.
 * 2. The rows of x are centred on the sample expectile, and the location is spread * z. The matrix
 *    `spread` is the inverse square root of the total loss's curvature there, so z is nearly
 *    standard normal and needs almost no warm-up.
 * 3. With Sigma = I and rho fixed, the MED's log likelihood is a constant minus half the total of
 *    the losses |y|^2 + rho * |y| * unit' * y, where y is a row minus the location. The program
 *    subtracts the total at z = 0, so that no large terms cancel when there are many rows.
 * 4. The expectile that is reported, less the sample expectile, is report * z. With
 *    report = spread this is the plain program's posterior. With report * report' equal to the
 *    sandwich covariance and a flat prior, it is the calibrated posterior.
 *
 * The function expectile_target in med.bayes.targets prepares the data.
 */
data {
  int<lower=1> n;
  int<lower=1> d;
  matrix[n, d] x;                  // the observations, less the sample expectile
  int<lower=0, upper=1> weighted;
  vector<lower=0>[n] counts;       // how often each row was observed; ones unless `weighted`
  real<lower=0, upper=1> rho;
  vector[d] unit;                  // the direction nu, with length 1
  matrix[d, d] spread;             // maps z to the location in the likelihood
  matrix[d, d] report;             // maps z to the reported expectile
  matrix[d, d] mu_map;             // mu_map * report * z + mu_shift is mu in the data's units;
  vector[d] mu_shift;              // a zero mu_map makes the prior flat
}
transformed data {
  // The factor, some 45 rounding errors above 1, keeps the squared distances below from being
  // rounded to a negative number.
  vector[n] squared_norm = rows_dot_self(x) * (1 + 1e-14);
  vector[n] row_norm = sqrt(squared_norm);
  vector[n] weighted_projection = counts .* (x * unit);
}
parameters {
  vector[d] z;
}
model {
  // Step 1: each row's distance from the location.
  vector[d] location = spread * z;
  vector[n] squared_distance_change = dot_self(location) - x * (2 * location);
  vector[n] row_distance = sqrt(squared_norm + squared_distance_change);

  // Step 2: the change from z = 0 in the totals of |y|^2 and of |y| * unit' * y. The quotient is
  // row_distance - row_norm, without the cancellation.
  real symmetric_change = weighted ? dot_product(counts, squared_distance_change)
                                   : sum(squared_distance_change);
  real total_distance = weighted ? dot_product(counts, row_distance) : sum(row_distance);
  real asymmetric_change
      = dot_product(weighted_projection, squared_distance_change ./ (row_distance + row_norm))
        - dot_product(unit, location) * total_distance;

  // Step 3: the likelihood, x ~ med(location, I, unit, rho).
  target += -0.5 * (symmetric_change + rho * asymmetric_change);

  // Step 4: the prior, mu ~ student_t(2, 0, 1).
  target += student_t_lpdf(mu_map * (report * z) + mu_shift | 2, 0, 1);
}
