/*
 * The posterior of a full MED, as med.posterior_mode and a regression's posterior sample it. Read
 * mode_plain.stan first. This program follows from that one by five changes.
 *
 * 1. The model is wider. Row i has the location design[i] * B, and mu lists the rows of B; without
 *    covariates the design is a column of ones. The tails may be Student's, the rows may have
 *    weights, and the likelihood may be raised to a power. The observations are whitened, and so
 *    are the independent priors:
 *
 *      mu_map * mu + mu_shift  ~  standard normal, or Student with mu_df degrees of freedom
 *      Omega = inverse(Sigma)  ~  Wishart(sigma_df, inverse(sigma_root * sigma_root'))
 *      rho                     ~  Beta(rho_a, rho_b)
 *      nu_tilde                ~  uniform on the sphere
 *      df                      ~  Gamma(df_shape, df_rate), for Student tails
 *
 *    The plain program's priors are the case sigma_df = d, rho_a = rho_b = 1 and mu_df = 2, since
 *    integrating out its variances K leaves each coordinate of mu a Student(2) prior.
 * 2. Sigma, nu and rho are written as the L and v of med_free_lpdf in med_functions.stan:
 *    Omega = L * (I + v * v') * L', and rho = |v| / sqrt(1 + v' * v).
 * 3. The data determine the mean and the covariance well, and the asymmetry poorly. So mu and
 *    Sigma follow rho * nu along a narrow, curved valley, in which a sampler diverges. The centred
 *    parameters q straighten that valley. In order, they are
 *
 *      k * d entries            the coefficients of the mean, in place of those of the mode
 *      d entries                the log diagonal of C, where C * C' inverts the covariance
 *      d * (d - 1) / 2 entries  the rest of the lower triangular C, row by row
 *      d entries, if skewed     w, whose direction is the asymmetry's; rho = tanh(|w|) ^ rho_power
 *      1 entry, if free_df      log(df)
 *
 *    The mean and the covariance need only be roughly right: any smooth map gives the same
 *    posterior, since each prior below is multiplied by its Jacobian.
 * 4. The sampler moves in z, with q = centre + root * z. These are the mode and a square root of
 *    the covariance of Laplace's approximation, so z is nearly standard normal.
 * 5. A row's squared Mahalanobis distance is a quadratic form in that row of x. The products of the
 *    columns of x are computed once, so that all n distances cost one matrix-vector product.
 *
 * The package med.bayes.targets prepares the data, has the same density in NumPy, and turns draws
 * of z into draws of mu, Sigma, nu and rho.
 */
data {
  int<lower=1> n;
  int<lower=1> d;
  int<lower=1> k;                // the number of columns of the design
  matrix[n, k + d] x;            // the design, then the observations
  vector<lower=0>[n] weights;    // how many observations each row stands for
  vector[k] level;               // design * level is a column of ones; zero without an intercept
  int<lower=0, upper=1> skewed;  // 0 fixes rho = 0
  matrix[k * d, k * d] mu_map;
  vector[k * d] mu_shift;
  real<lower=0> mu_df;           // 0 for the normal prior
  real<lower=d - 1> sigma_df;
  matrix[d, d] sigma_root;
  real<lower=0> rho_a;
  real<lower=0> rho_b;
  int<lower=0, upper=1> free_df; // 1 if df is a parameter
  real<lower=0> fixed_df;        // used if free_df = 0; 0 for Gaussian tails
  real<lower=0> df_shape;
  real<lower=0> df_rate;
  real<lower=0> tempering;       // the power of the likelihood
  matrix[2, 5] centring;         // the coefficients of the two polynomials of step 2
  int<lower=1> p;                // the number of parameters
  vector[p] centre;
  matrix[p, p] root;
  int<lower=1> m;                // (k + d) * (k + d + 1) / 2, the number of pairs of columns of x
}
transformed data {
  // With rho_a < d, the prior density of rho * nu_tilde has a spike at 0. This power flattens it.
  real rho_power = fmax(1, d / rho_a);
  vector[d] jacobian_powers = 1 - cumulative_sum(rep_vector(1, d));  // of the diagonal of C

  // Where the entries of C lie in q.
  int diagonal_end = k * d + d;
  int triangle_end = diagonal_end;
  matrix[d, d] is_below_diagonal = rep_matrix(0, d, d);
  array[d * d] int index_in_q = rep_array(1, d * d);

  // For a symmetric matrix A, x[i] * A * x[i]' is column_products[i] * to_vector(A)[pair_index].
  matrix[n, m] column_products;
  array[m] int pair_index;
  row_vector[m] product_totals;
  matrix[n, k + d] weighted_x = diag_pre_multiply(weights, x);
  real total = sum(weights);

  for (i in 2:d) {
    for (j in 1:(i - 1)) {
      triangle_end += 1;
      is_below_diagonal[i, j] = 1;
      index_in_q[(j - 1) * d + i] = triangle_end;
    }
  }
  {
    int pair = 0;
    for (i in 1:(k + d)) {
      for (j in 1:i) {
        pair += 1;
        // The excess on the diagonal, some 450 rounding errors, keeps a squared distance from
        // being rounded to a negative number.
        column_products[:, pair] = (i == j ? 1 + 1e-13 : 2) * (x[:, i] .* x[:, j]);
        pair_index[pair] = (j - 1) * (k + d) + i;
      }
    }
  }
  product_totals = weights' * column_products;
}
parameters {
  vector[p] z;
}
model {
  // Step 1: unpack the centred parameters. The last five variables start as they are at rho = 0.
  vector[p] q = centre + root * z;
  vector[d] log_diagonal = q[(k * d + 1):diagonal_end];
  matrix[d, d] C = to_matrix(q[index_in_q], d, d) .* is_below_diagonal
                   + diag_matrix(exp(log_diagonal));
  matrix[d, k] B_transposed = to_matrix(q[1:(k * d)], d, k);
  matrix[d, d] L = C;
  vector[d] v = rep_vector(0, d);
  real log_det_L = sum(log_diagonal);
  real s = 1;  // sqrt(1 - rho^2)

  if (skewed) {
    // Step 2: go from the mean and the covariance to the mode, L and v. L is C stretched by one
    // factor along the direction u of the asymmetry, and by another across it.
    vector[d] w = q[(triangle_end + 1):(triangle_end + d)];
    real w_length = sqrt(dot_self(w));
    real tanh_length = tanh(w_length);
    real rho = tanh_length ^ rho_power;
    vector[d] u = w / w_length;
    real stretch_across;
    vector[2] polynomials;
    real log_stretch_along;
    real mode_offset;  // from the mean, in standard deviations along u
    s = sqrt(1 - square(rho));
    stretch_across = sqrt(2 / (1 + s));
    polynomials = centring * [1, 1 - s, (1 - s) ^ 2, (1 - s) ^ 3, (1 - s) ^ 4]';
    log_stretch_along = polynomials[1];
    mode_offset = rho * polynomials[2];
    L = stretch_across * C + ((exp(log_stretch_along) - stretch_across) * (C * u)) * u';
    B_transposed += (mode_offset * mdivide_right_tri_low(u', C)') * level';
    v = rho / s * u;
    log_det_L += (d - 1) * log(stretch_across) + log_stretch_along;

    // Step 3: rho ~ beta(rho_a, rho_b) and a uniform direction, with the Jacobian from w.
    target += (rho_power * rho_a - 1) * log(tanh_length) + (rho_b - 1) * log1m(rho)
              + log1m(square(tanh_length)) - (d - 1) * log(w_length);
  }

  // Step 4: the prior of mu. Its Jacobian is 1, because the mode is the mean plus a shift.
  if (mu_df > 0) {
    target += student_t_lpdf(mu_map * to_vector(B_transposed) + mu_shift | mu_df, 0, 1);
  } else {
    target += -0.5 * dot_self(mu_map * to_vector(B_transposed) + mu_shift);
  }

  {
    // Step 5: each row's loss is radius * (radius + x * skew_coef), as in med_free_loss. The rows
    // of x * residual_map are the residuals times L, and radius is their Mahalanobis length.
    matrix[k + d, d] residual_map = append_row(-B_transposed' * L, L);
    vector[k + d] skew_coef = residual_map * v;
    vector[m] quadratic_coef
        = to_vector(residual_map * residual_map' + skew_coef * skew_coef')[pair_index];
    vector[n] radius = sqrt(column_products * quadratic_coef);

    // Step 6: Omega ~ wishart, with the Jacobian from q at a given asymmetry. Here
    // log_det_L - log(s) is half the log determinant of Omega, and the last term is the trace.
    matrix[d, d] scaled_L = sigma_root' * L;
    target += sigma_df * (log_det_L - log(s)) + dot_product(jacobian_powers, log_diagonal)
              - 0.5 * (dot_self(to_vector(scaled_L)) + dot_self(scaled_L * v));

    // Step 7: the likelihood's normalising constant, as in med_free_log_constant.
    target += tempering * total * (log_det_L + 0.5 * (d - 2) * log1p(s));

    // Step 8: the rest of the likelihood.
    if (free_df || fixed_df > 0) {
      // Student tails, as in med_student_radial. If it is free, df ~ gamma(df_shape, df_rate),
      // with the Jacobian from log(df).
      real df = free_df ? exp(q[p]) : fixed_df;
      target += free_df * (df_shape * log(df) - df_rate * df);
      target += tempering
                * (total * (lgamma(0.5 * (df + d)) - lgamma(0.5 * df) - 0.5 * d * log(df))
                   - 0.5 * (df + d)
                     * sum(weights .* log1p(radius .* (radius + x * skew_coef) / df)));
    } else {
      // Gaussian tails: minus half the total loss. The first term is the total of radius^2.
      target += -0.5 * tempering
                * (product_totals * quadratic_coef + dot_product(radius, weighted_x * skew_coef));
    }
  }
}
