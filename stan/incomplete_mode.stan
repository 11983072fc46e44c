/*
 * The posterior of a MED for rows with missing cells, as
 * med.posterior_mode(x, nan_policy="marginalize") samples it. Each missing cell is a parameter, so
 * the draws of the others follow the likelihood of the observed cells. That is the right likelihood
 * if cells are missing at random.
 *
 * The MED is that of y, with the centred parameters that mode.stan explains. A column may have an
 * estimated power, as in transformed_mode.stan. Only its observed cells are transformed, and set its
 * mean and standard deviation. Its missing cells are values of y, and so need no Jacobian.
 *
 * The missing cells are non-centred: each is about its conditional mean given the rest of its row,
 * plus a residual. Both follow the MED's parameters, so that all of z is nearly standard normal.
 * This is a change of variables, and how well it is chosen affects only the speed.
 */
functions {
#include shape_functions.stan
}
data {
  int<lower=1> n;
  int<lower=1> d;
  matrix[n, d] x;                       // u in a column with a power, else y; 0 where missing
  matrix[n, d] observed;                // 1 for an observed cell, and 0 for a missing one
  vector<lower=0>[n] weights;           // 1 for an incomplete row

  array[d] int power_index;             // where the column's power lies in q; 0 if it has none
  array[d] int yeo_johnson;             // 1 for Yeo-Johnson, and 0 for Box-Cox
  vector<lower=0>[d] link_spread;       // the standard deviation of u
  matrix[n, d] moment_weights;          // each column adds up to 1 over its observed cells

  vector[d] origin;                     // the priors are stated for whitener * (y - origin)
  matrix[d, d] whitener;
  matrix[d, d] mu_map;                  // mu_map * mu + mu_shift has independent entries,
  vector[d] mu_shift;
  real<lower=0> mu_df;                  // which are Student, or normal if this is 0
  real<lower=d - 1> sigma_df;
  matrix[d, d] sigma_root;
  int<lower=0, upper=1> skewed;         // 0 fixes rho = 0
  real<lower=0> rho_a;
  real<lower=0> rho_b;
  int<lower=0, upper=1> free_df;        // 1 if df is a parameter
  real<lower=0> fixed_df;               // used if free_df = 0; 0 for Gaussian tails
  real<lower=0> df_shape;
  real<lower=0> df_rate;

  matrix[2, 5] centring;                // the coefficients of two polynomials, as in mode.stan
  int<lower=1> p;                       // the number of parameters, apart from the cells
  vector[p] centre;
  matrix[p, p] root;

  int<lower=1> m;                       // the number of missing cells
  array[m] int cell_column;
  array[n * d] int cell_index;          // of each entry of x, by column; any if it is observed
  vector[m] cell_centre;                // the conditional mean at z = 0
  matrix[m, p] cell_slope;              // its derivative in z
  // A residual mixes the entries of z of its own row, by a Cholesky factor of their covariance.
  int<lower=1> width;                   // the most cells that a row lacks
  array[m * width] int mixed_index;     // an m by width matrix of positions in z, by column
  matrix[m, width] cell_root;
}
transformed data {
  int student = free_df || fixed_df > 0;
  real rho_power = fmax(1, d / rho_a);
  matrix[d, d] wishart_scale = inverse_spd(tcrossprod(sigma_root));
  vector[d] jacobian_powers = 1 - cumulative_sum(rep_vector(1, d));  // of the diagonal of C
  matrix[n, d] power_offset;            // -2 for a negative value under Yeo-Johnson
  row_vector[d] link_totals = weights' * x;
  row_vector[d] n_observed = weights' * observed;
  matrix[n, d] unobserved = 1 - observed;

  // Where the entries of C lie in q.
  int triangle_end = 2 * d;
  matrix[d, d] is_below_diagonal = rep_matrix(0, d, d);
  array[d * d] int index_in_q = rep_array(1, d * d);
  for (i in 2:d) {
    for (j in 1:(i - 1)) {
      triangle_end += 1;
      is_below_diagonal[i, j] = 1;
      index_in_q[(j - 1) * d + i] = triangle_end;
    }
  }

  for (j in 1:d) {
    for (i in 1:n) {
      power_offset[i, j] = yeo_johnson[j] && x[i, j] < 0 ? -2 : 0;
    }
  }
}
parameters {
  vector[p + m] z;
}
model {
  // The parameters, by name.
  vector[p] q = centre + root * z[1:p];
  real df = free_df ? exp(q[triangle_end + skewed * d + 1]) : fixed_df;
  vector[d] log_diagonal = q[(d + 1):(2 * d)];
  matrix[d, d] C = to_matrix(q[index_in_q], d, d) .* is_below_diagonal
                   + diag_matrix(exp(log_diagonal));  // C * C' inverts the covariance
  // These five start as they are at rho = 0, where the mode is the mean.
  vector[d] mu = q[1:d];
  matrix[d, d] L = C;
  vector[d] v = rep_vector(0, d);
  real log_det_L = sum(log_diagonal);
  real s = 1;  // sqrt(1 - rho^2)
  matrix[n, d] y = x;

  if (skewed) {
    // From the mean and the covariance to the mode, L and v: step 2 of mode.stan.
    vector[d] w = q[(triangle_end + 1):(triangle_end + d)];
    real w_length = sqrt(dot_self(w));
    real tanh_length = tanh(w_length);
    real rho = tanh_length ^ rho_power;
    vector[d] direction = w / w_length;
    real stretch_across;
    vector[2] polynomials;  // the log stretch along the direction, and the mode's offset over rho
    s = sqrt(1 - square(rho));
    stretch_across = sqrt(2 / (1 + s));
    polynomials = centring * [1, 1 - s, (1 - s) ^ 2, (1 - s) ^ 3, (1 - s) ^ 4]';
    L = stretch_across * C
        + ((exp(polynomials[1]) - stretch_across) * (C * direction)) * direction';
    mu += rho * polynomials[2] * mdivide_right_tri_low(direction', C)';
    v = rho / s * direction;
    log_det_L += (d - 1) * log(stretch_across) + polynomials[1];

    rho ~ beta(rho_a, rho_b);
    // The Jacobian from w to rho and a uniform direction.
    target += (rho_power - 1) * log(tanh_length) + log1m(square(tanh_length))
              - (d - 1) * log(w_length);
  }

  // The other priors.
  if (mu_df > 0) {
    target += student_t_lpdf(mu_map * mu + mu_shift | mu_df, 0, 1);
  } else {
    target += -0.5 * dot_self(mu_map * mu + mu_shift);
  }
  {
    matrix[d, d] Omega = tcrossprod(append_col(L, L * v));  // the inverse of Sigma
    Omega ~ wishart(sigma_df, wishart_scale);
    // The Jacobian from q, at a given asymmetry.
    target += (d + 1) * (log_det_L - log(s)) + dot_product(jacobian_powers, log_diagonal);
  }
  if (free_df) {
    df ~ gamma(df_shape, df_rate);
    target += log(df);  // Jacobian
  }

  // The powers, with their prior and the Jacobian of the observed cells.
  for (j in 1:d) {
    if (power_index[j]) {
      real power = 1 + q[power_index[j]] / link_spread[j];
      vector[n] deviation;
      real spread;
      if (yeo_johnson[j]) {
        vector[n] side_power = power + power_offset[:, j];
        deviation = (exp(side_power .* x[:, j]) - 1) ./ side_power;
      } else {
        deviation = exp(power * x[:, j]) / power;  // the constant -1 / p goes with the mean
      }
      deviation -= dot_product(moment_weights[:, j], deviation);
      spread = sqrt(dot_product(moment_weights[:, j], square(deviation)));
      y[:, j] = observed[:, j] .* deviation / spread;
      target += power * link_totals[j] - n_observed[j] * log(spread)
                - 0.5 * square(q[power_index[j]]);
    }
  }

  // The missing cells. A residual scales with its column's standard deviation given the others.
  {
    vector[d] conditional_sd = inv_sqrt(rows_dot_self(whitener' * C));
    vector[m] residual = (cell_root .* to_matrix(z[mixed_index], m, width)) * rep_vector(1, width);
    vector[m] cells = cell_centre + cell_slope * z[1:p] + conditional_sd[cell_column] .* residual;
    y += unobserved .* to_matrix(cells[cell_index], n, d);
    target += (sum(weights) - n_observed) * log(conditional_sd);  // Jacobian
  }

  // The likelihood of the completed rows.
  y ~ med_shape(weights, origin + mdivide_left_tri_low(whitener, mu), whitener' * L, v, student,
                df);
  target += sum(weights) * log_det_L;
}
