# Checks of the binomial and Poisson models. d$y is a rate, and NA where there is no sample.

lme4_rates <- function(d) {
  seen <- !is.na(d$y)
  decomposed <- qr(d$x[seen, , drop = FALSE])
  basis <- solve(qr.R(decomposed)) * sqrt(sum(seen))
  x <- d$x %*% basis
  nested <- !is.null(d$larger)
  larger <- if (nested) d$larger else rep(1, length(seen))
  frame <- data.frame(y = d$y, size = d$size, area = seq_along(seen), larger = larger)
  frame$x <- x
  shares <- d$family == "binomial"
  terms <- c("0", "x", "(1 | area)", if (nested) "(1 | larger)", if (!shares) "offset(log(size))")
  frame$outcome <- if (shares) d$y else d$y * d$size
  frame$weight <- if (shares) d$size else 1
  control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-11, calc.derivs = FALSE)
  fit <- lme4::glmer(reformulate(terms, "outcome"), frame[seen, ], if (shares) binomial else poisson,
                     control, weights = weight, nAGQ = if (nested) 1 else 25)
  sigma2 <- sapply(lme4::VarCorr(fit), as.numeric)
  within <- if (nested) sigma2[["larger"]] else 0
  estimate <- conditional_means(d, shares, as.vector(x %*% lme4::fixef(fit)), sigma2[["area"]], within, larger)
  list(coefficients = basis %*% lme4::fixef(fit), sigma2_area = sigma2[["area"]],
       sigma2_within = within, estimate = estimate, published = estimate)
}

# On fine, even grids of both effects.
conditional_means <- function(d, shares, fixed, sigma2, within, larger) {
  inner <- seq(-7, 7, length.out = if (within > 0) 701 else 2801)
  outer_nodes <- if (within > 0) seq(-5, 5, length.out = 101) else 0
  size <- ifelse(is.na(d$y), 0, d$size)
  y <- ifelse(is.na(d$y), 0, d$y)
  given <- lapply(outer_nodes, function(node) {
    eta <- outer(fixed + sqrt(within) * node, sqrt(sigma2) * inner, "+")
    logs <- size * (y * eta - if (shares) log1p(exp(eta)) else exp(eta))
    logs <- sweep(logs, 2, inner^2 / 2)
    top <- logs[cbind(seq_along(y), max.col(logs, "first"))]
    mass <- exp(logs - top)
    rate <- if (shares) plogis(eta) else exp(eta)
    cbind(ave(top + log(rowSums(mass)), larger, FUN = sum) - node^2 / 2, rowSums(mass * rate) / rowSums(mass))
  })
  logs <- sapply(given, function(each) each[, 1])
  weight <- exp(logs - apply(logs, 1, max))
  rowSums(weight * sapply(given, function(each) each[, 2])) / rowSums(weight)
}

# The linked models in JAGS. A Poisson zero of mean c - f adds f to the log density, which serves
# fractional counts and the spatial prior alike. Every effect is of unit scale, times its sigma.
linked_rates_model <- "model {
  for (j in 1:length(area)) {
    eta[j] <- inprod(x[j, ], beta) + sqrt(sigma2_area) * u[area[j]] MOVING LARGER
    target[j] <- RATE
  }
  for (k in 1:length(seen)) { no_event[k] ~ dpois(1 + size[k] * (LOSS - y[k] * eta[seen[k]] + best[k])) }
  for (k in 1:length(start)) { beta[k] ~ dnorm(start[k], 1e-6) }
  free_area ~ dunif(0, 1); sigma2_area <- scale^2 * (free_area^-2 - 1)
  for (i in 1:areas) { LASTING }
  EXTRA
}"

jags_linked_rates <- function(d) {
  seen <- which(!is.na(d$y))
  shares <- d$family == "binomial"
  y <- d$y[seen]
  x <- d$x %*% solve(qr.R(qr(d$x[seen, , drop = FALSE]))) * sqrt(length(seen))
  start <- coef(glm(y ~ x[seen, ] - 1, if (shares) quasibinomial else quasipoisson, weights = d$size[seen]))
  entropy <- function(p) p * log(pmax(p, 1e-300))
  data <- list(area = d$area, areas = max(d$area), x = x, seen = seen, y = y, size = d$size[seen],
               best = if (shares) entropy(y) + entropy(1 - y) else entropy(y) - y,
               no_event = 0 * y, start = start, scale = d$scale)
  parts <- list(RATE = if (shares) "ilogit(eta[j])" else "exp(eta[j])",
                LOSS = if (shares) "log(1 + exp(eta[seen[k]]))" else "target[seen[k]]",
                LASTING = "u[i] ~ dnorm(0, 1)", MOVING = "", LARGER = "", EXTRA = "")
  scalars <- "sigma2_area"
  add <- function(names, text) {
    scalars <<- c(scalars, names)
    parts$EXTRA <<- paste(parts$EXTRA, text, sep = "\n")
  }
  if (!is.null(d$structure)) {
    data <- c(data, spatial_prior(d))
    form <- if (d$structure == "sar") "(u[i] - rho_space * lag[i])^2 - island[i] * (rho_space * u[i])^2"
            else "u[i] * (u[i] - rho_space * lag[i])"
    parts$LASTING <- paste("u[i] ~ dnorm(0, 1e-8); lag[i] <- inprod(share[i, ], u[near[i, ]])
                            no_gap[i] ~ dpois(1e4 + (", form, ") / 2)")
    add("rho_space", "rho_space ~ dunif(min(grid), max(grid))
                      no_volume ~ dpois(1e4 - interp.lin(rho_space, grid, volume))")
  }
  if (!is.null(d$process)) {
    data <- c(data, list(time = d$time, times = max(d$time)))
    ar1 <- d$process == "ar1"
    parts$MOVING <- "+ sqrt(sigma2_time) * v[area[j], time[j]]"
    add(c("sigma2_time", if (ar1) "rho"), paste(
      "free_time ~ dunif(0, 1); sigma2_time <- scale^2 * (free_time^-2 - 1)
       for (i in 1:areas) {
         v[i, 1] ~ dnorm(0, first)
         for (t in 2:times) { v[i, t] ~ dnorm(rho * v[i, t - 1], 1) }
       }
       ", if (ar1) "rho ~ dunif(-0.99, 0.99); first <- 1 - rho^2" else "rho <- 1; first <- 1"))
  }
  if (!is.null(d$larger)) {
    data$larger <- d$larger
    parts$LARGER <- "+ sqrt(sigma2_within) * g[larger[j]]"
    add("sigma2_within", "free_within ~ dt(0, 1, 1) T(0, ); sigma2_within <- (scale * free_within)^2
                          for (l in 1:max(larger)) { g[l] ~ dnorm(0, 1) }")
  }
  model <- Reduce(function(text, name) sub(name, parts[[name]], text), names(parts), linked_rates_model)
  d$start <- list(u = rep(0, max(d$area)), free_area = 0.8)
  draws <- jags_draws(d, model, data, c("target", scalars))
  target <- lapply(draws, function(chain) chain[, paste0("target[", seq_along(d$area), "]")])
  result <- target_moments(target)
  result$published <- result$estimate
  for (name in scalars) {
    values <- lapply(draws, function(chain) chain[, name])
    result <- c(result, posterior_means(name, values))
    error <- paste0(name, "_mcse")
    result[[error]] <- sqrt(result[[error]]^2 + (d$allowance * sd(unlist(values)))^2)
  }
  result
}

# Each area's row of the precision's slope in rho, and half its log determinant on a grid.
spatial_prior <- function(d) {
  weights <- dense_weights(d)
  areas <- nrow(weights)
  island <- rowSums(weights) + colSums(weights) == 0
  sar <- d$structure == "sar"
  precision <- function(rho) {
    found <- spatial_precision(weights, d$structure, rho)
    diag(found)[island] <- 1 - sar * rho^2
    found
  }
  slope <- if (sar) row_standardised(weights) else diag(areas) - precision(1)
  near <- t(apply(slope == 0, 1, order))[, seq_len(max(2, rowSums(slope != 0)))]
  limit <- min(0.999, 1 - (4 * areas)^(-1 / (1 + sar)))
  grid <- tanh(seq(if (d$structure == "leroux") 0 else -atanh(limit), atanh(limit), length.out = 200))
  c(list(near = near, share = matrix(slope[cbind(c(row(near)), c(near))], areas), grid = grid,
         volume = sapply(grid, function(rho) determinant(precision(rho))$modulus / 2),
         no_gap = rep(0, areas), no_volume = 0), if (sar) list(island = 1 * island))
}
