/*
 * The posterior of a MED for power-transformed columns, jointly with the powers, as
 * med.posterior_mode(x, transform="power") samples it. A row has the density
 *
 *   f(x) = f_MED(y) * (the product over the columns of dy / dx),
 *
 * where each column goes through three maps.
 *
 * 1. A link u, which holds no parameter and is applied beforehand. It is log(x) for Box-Cox, and
 *    sign(x) * log(1 + |x|) for Yeo-Johnson.
 * 2. The power: (exp(p * u) - 1) / p. Here p is the column's power, less 2 for a negative value
 *    under Yeo-Johnson.
 * 3. Standardisation by a weighted mean and standard deviation. A power changes the location and
 *    the scale of its column, and without this step mu and Sigma would have to follow it.
 *
 * The MED has the centred parameters that mode.stan explains. The sampler moves in z, of which they
 * and the powers are linear functions, chosen so that z is nearly standard normal.
 *
 * The package med.bayes.targets prepares the data, has the same density in NumPy, and finds each
 * draw's mode in the data's units.
 */
functions {
#include shape_functions.stan
}
data {
  int<lower=1> n;
  int<lower=1> d;
  matrix[n, d] x;                       // u in a column with a power, and y in any other
  vector<lower=0>[n] weights;           // how many observations each row stands for
  real<lower=0> tempering;              // the power of the likelihood

  int<lower=1, upper=d> n_powers;
  array[n_powers] int power_column;     // the column that each power transforms
  array[n_powers] int yeo_johnson;      // 1 for Yeo-Johnson, and 0 for Box-Cox
  vector<lower=0>[n_powers] link_spread;  // the standard deviation of u
  vector<lower=0>[n] moment_weights;    // those of map 3: they add up to 1, and discount outliers

  vector[d] origin;                     // the priors are stated for whitener * (y - origin)
  matrix[d, d] whitener;
  real<lower=0> mu_sd;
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
  int<lower=1> p;                       // the number of parameters
  vector[p] centre;
  matrix[p, p] root;
}
transformed data {
  int student = free_df || fixed_df > 0;
  vector[n] tempered_weights = tempering * weights;
  real tempered_n = sum(tempered_weights);
  real rho_power = fmax(1, d / rho_a);
  matrix[d, d] wishart_scale = inverse_spd(tcrossprod(sigma_root));
  vector[d] jacobian_powers = 1 - cumulative_sum(rep_vector(1, d));  // of the diagonal of C
  matrix[n, n_powers] power_offset;     // p less the column's power
  vector[n_powers] link_totals;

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

  for (j in 1:n_powers) {
    link_totals[j] = dot_product(tempered_weights, x[:, power_column[j]]);
    for (i in 1:n) {
      power_offset[i, j] = yeo_johnson[j] && x[i, power_column[j]] < 0 ? -2 : 0;
    }
  }
}
parameters {
  vector[p] z;
}
model {
  // The parameters, by name.
  vector[p] q = centre + root * z;
  vector[n_powers] power = 1 + q[(p - n_powers + 1):p] ./ link_spread;
  real df = free_df ? exp(q[p - n_powers]) : fixed_df;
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

  // The other priors. That of a power weighs about as much as one row.
  power ~ normal(1, inv(link_spread));
  mu ~ normal(0, mu_sd);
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

  // Maps 2 and 3, with their Jacobian.
  for (j in 1:n_powers) {
    vector[n] u = x[:, power_column[j]];
    vector[n] deviation;
    real spread;
    if (yeo_johnson[j]) {
      vector[n] side_power = power[j] + power_offset[:, j];
      deviation = (exp(side_power .* u) - 1) ./ side_power;
    } else {
      deviation = exp(power[j] * u) / power[j];  // the constant -1 / p goes with the mean
    }
    deviation -= dot_product(moment_weights, deviation);
    spread = sqrt(dot_product(moment_weights, square(deviation)));
    y[:, power_column[j]] = deviation / spread;
    target += power[j] * link_totals[j] - tempered_n * log(spread);
  }

  // The likelihood.
  y ~ med_shape(tempered_weights, origin + mdivide_left_tri_low(whitener, mu), whitener' * L, v,
                student, df);
  target += tempered_n * log_det_L;
}
