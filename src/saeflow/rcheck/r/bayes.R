# The Bayesian models in JAGS, written from their definitions.

# Posterior means of each column of `draws` (a list of chains), with Monte Carlo errors.
posterior_means <- function(name, draws) {
  all <- do.call(rbind, lapply(draws, as.matrix))
  size <- coda::effectiveSize(coda::as.mcmc.list(lapply(draws, coda::as.mcmc)))
  found <- list(colMeans(all), apply(all, 2, sd) / sqrt(size), min(size))
  setNames(found, paste0(name, c("", "_mcse", "_ess")))
}

jags_draws <- function(d, model, data, monitored) {
  starts <- lapply(1:3, function(chain) {
    start <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = d$seed + chain)
    c(start, d$start)
  })
  sampler <- rjags::jags.model(textConnection(model), data, starts, 3, quiet = TRUE)
  update(sampler, d$iterations / 10, progress.bar = "none")
  rjags::coda.samples(sampler, monitored, d$iterations, thin = max(1, d$iterations / 10000),
                      progress.bar = "none")
}

target_moments <- function(target) {
  result <- posterior_means("estimate", target)
  c(result, posterior_means("mse", lapply(target, function(chain) sweep(chain, 2, result$estimate)^2)))
}

run_jags <- function(d, model, data, scalars) {
  rjags::load.module("glm", quiet = TRUE)
  zeros <- Filter(function(name) grepl(name, model), paste0("zero_", scalars))
  data[zeros] <- 0
  draws <- jags_draws(d, model, data, c("target", scalars))
  columns <- paste0("target[", d$rows, "]")
  result <- target_moments(lapply(draws, function(chain) d$back(chain[, columns])))
  for (name in scalars) {
    values <- lapply(draws, function(chain) chain[, name])
    if (startsWith(name, "sigma2")) values <- lapply(values, function(v) log(v * d$unit^2))
    result <- c(result, posterior_means(name, values))
  }
  result
}

# Work on y over `unit`, less its least-squares fit, so that vague priors and starts are harmless.
bayes_scale <- function(d) {
  d <- working_scale(d)
  d$least_squares <- lm(d$y ~ d$x - 1)
  d$offset <- as.vector(d$x %*% coef(d$least_squares))
  d$rows <- seq_along(d$y)
  d$back <- function(draws) (if (d$log) exp else identity)(draws * d$unit)
  d
}

# An effect is scale_NAME times a normal of precision inverse_NAME. The published prior lets a
# variance range over many orders of magnitude. JAGS sticks there, and understates its own Monte
# Carlo error, unless the scale carries the variance. The benchmark asks for the usual form.
variance_prior <- function(name, d) {
  lines <- if (d$priors != "published") {
    "free_NAME ~ dnorm(0, 1 / 2.5^2) T(0, ); NAME <- free_NAME^2
     inverse_NAME <- 1 / NAME; scale_NAME <- 1"
  } else if (is.null(d$usual_form)) {
    # A Poisson zero puts the gamma prior on the log of the variance.
    "free_NAME ~ dunif(log(RATE) - 10, 15); NAME <- exp(free_NAME)
     zero_NAME ~ dpois(10 + 0.01 * free_NAME + RATE / NAME)
     inverse_NAME <- 1; scale_NAME <- sqrt(NAME)"
  } else {
    "free_NAME ~ dgamma(0.01, RATE); NAME <- 1 / free_NAME
     inverse_NAME <- free_NAME; scale_NAME <- 1"
  }
  gsub("NAME", name, gsub("RATE", sprintf("%.17g", 0.01 / d$unit^2), lines))
}

jags_spatial <- function(d) {
  d <- bayes_scale(d)
  weights <- dense_weights(d)
  spectrum <- eigen(diag(rowSums(weights)) - weights, symmetric = TRUE)
  model <- paste("model {
    for (i in 1:length(offset)) {
      z[i] ~ dnorm(0, (rho * values[i] + 1 - rho) * inverse_sigma2_area)
      target[i] <- offset[i] + inprod(x[i, ], beta) + scale_sigma2_area * inprod(vectors[i, ], z)
    }
    for (j in 1:length(y)) { y[j] ~ dnorm(target[seen[j]], 1 / psi[j]) }
    for (k in 1:p) { beta[k] ~ dnorm(0, 1e-8) }
    rho ~ dunif(0, 1)", variance_prior("sigma2_area", d), "}", sep = "\n")
  d$start <- list(free_sigma2_area = 1)
  data <- list(y = d$y[d$s], psi = d$psi[d$s], seen = which(d$s), x = d$x, p = ncol(d$x),
               offset = d$offset, values = pmax(spectrum$values, 0), vectors = spectrum$vectors)
  run_jags(d, model, data, c("sigma2_area", "rho"))
}

# The model as it is usually written. It serves the weak priors, and the benchmark.
sampled_effects <- "
  for (i in 1:areas) {
    u[i, 1] ~ dnorm(0, inverse_sigma2_time / first)
    for (t in 2:times) { u[i, t] ~ dnorm(rho * u[i, t - 1], inverse_sigma2_time) }
  }
  for (j in 1:length(y)) {
    theta[j] ~ dnorm(fixed[j] + u[area[j], time[j]], inverse_sigma2_area)
    y[j] ~ dnorm(theta[j] + lean[j], 1 / noise[j])
  }"

# The same model with the effects integrated out by a Kalman filter, and theta drawn from the
# smoother. Under the published priors the two variances can trade places, which JAGS otherwise
# seldom finds.
# Rows are in order of area and time; `follows` is 0 at an area's first row, and after the last.
integrated_effects <- "
  level[1] <- 0; doubt[1] <- 0; pull[length(y) + 1] <- 0; firm[length(y) + 1] <- 0
  for (j in 1:(length(y) + 1)) { decay[j] <- follows[j] * rho^gap[j] }
  for (j in 1:length(y)) {
    ahead[j] <- decay[j]^2 * doubt[j] +
      sigma2_time * ifelse(rho == 1, gap[j], first * (1 - decay[j]^2))
    total[j] <- ahead[j] + sigma2_area + noise[j]
    expected[j] <- fixed[j] + lean[j] + decay[j] * level[j]
    y[j] ~ dnorm(expected[j], 1 / total[j])
    gain[j] <- ahead[j] / total[j]
    level[j + 1] <- decay[j] * level[j] + gain[j] * (y[j] - expected[j])
    doubt[j + 1] <- ahead[j] * (1 - gain[j])

    score[j] <- (y[j] - expected[j]) / total[j] - decay[j + 1] * gain[j] * pull[j + 1]
    weight[j] <- 1 / total[j] + (decay[j + 1] * gain[j])^2 * firm[j + 1]
    pull[j] <- score[j] + decay[j + 1] * pull[j + 1]
    firm[j] <- 1 / total[j] + (decay[j + 1] * (1 - gain[j]))^2 * firm[j + 1]
    theta[j] ~ dnorm(y[j] - lean[j] - noise[j] * score[j],
                     1 / max(noise[j] * (1 - noise[j] * weight[j]), 1e-20))
  }"

jags_skew_normal <- function(d) {
  d <- bayes_scale(d)
  seen <- which(d$s)
  n <- d$n[seen]
  informative <- which(d$informative[seen] > 0)
  published <- d$priors == "published"
  skewed <- d$errors == "skew_normal"
  rho <- d$process == "ar1"
  effects <- if (d$integrated) integrated_effects else sampled_effects
  model <- paste("model {", effects, "
    first <-", if (rho) "1 / (1 - rho^2)" else "1", "
    for (j in 1:length(y)) {
      fixed[j] <- offset[j] + inprod(x[j, ], beta)
      phi[j] <- factor[j] / precision[group[j]]
      delta[j] <- skewness / sqrt(n[j] + skewness^2)
      half[j] ~ dnorm(0, 1) T(0, )
      lean[j] <- sqrt(phi[j]) * delta[j] * half[j]
      noise[j] <- phi[j] * (1 - delta[j]^2)
      target[j] <- theta[j] + shifted * delta[j] * sqrt(2 * phi[j] / 3.141592653589793)
    }
    for (k in 1:length(psi)) {
      psi[k] ~ dgamma((n[known[k]] - 1) / 2, (n[known[k]] - 1) / (2 * phi[known[k]]))
    }
    for (g in 1:max(group)) { precision[g] ~ dgamma(a, b) }
    a ~ dgamma(hyper[1], hyper[2])
    b ~ dgamma(hyper[3], hyper[4])
    for (k in 1:length(beta_precision)) { beta[k] ~ dnorm(0, beta_precision[k]) }
    ", if (rho) "rho ~ dunif(-1, 1)" else "rho <- 1", "
    ", if (skewed) "skewness ~ dnorm(0, 1 / spread^2)" else "skewness <- 0 * spread", "
    ", variance_prior("sigma2_area", d), "
    ", variance_prior("sigma2_time", d), "}")
  psi <- d$psi[seen][informative]
  errors <- summary(d$least_squares)$coefficients[, 2]
  data <- list(
    y = d$y[seen], x = d$x[seen, , drop = FALSE], offset = d$offset[seen], n = n, psi = psi,
    known = informative, area = d$area[seen], time = d$time[seen], areas = max(d$area),
    times = max(d$time), shifted = as.numeric(d$estimand == "mean"),
    group = if (d$variance_by == "area") as.integer(factor(d$area[seen])) else seq_along(seen),
    factor = if (published) rep(1, length(n)) else median(n[informative] * psi) / n,
    hyper = if (published) c(0.01, 0.01, 0.01, 0.01 * d$unit^2) else c(1, 0.05, 1, 0.05),
    beta_precision = if (published) 1 / errors^2 else rep(1e-8, length(errors)),
    spread = if (published) 10 else 2 * sqrt(median(n)))
  data$follows <- c(duplicated(data$area), 0)
  data$gap <- c(data$time - head(data$follows, -1) * c(0, head(data$time, -1)), 1)
  d$rows <- seq_along(seen)
  d$start <- list(free_sigma2_area = 1, free_sigma2_time = 1, a = 1, b = 1)
  scalars <- c("sigma2_area", "sigma2_time", if (rho) "rho", if (skewed) "skewness")
  run_jags(d, model, data, scalars)
}
