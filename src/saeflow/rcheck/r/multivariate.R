# The check of several outcomes. d$y has a column per outcome, and NA where it has no sample.
# A row of d$psi is an area's matrix of sampling covariances. d$owner is the outcome of each
# column of d$x.

# The outcomes one under another, in numbers near one.
stacked_outcomes <- function(d) {
  m <- nrow(d$y)
  k <- ncol(d$y)
  d$size <- sqrt(colMeans(d$x^2))
  x <- sweep(d$x, 2, d$size, "/")
  d$unit <- sapply(seq_len(k), function(j) {
    sqrt(mean(resid(lm(d$y[, j] ~ x[, d$owner == j] - 1))^2))
  })
  d$outcome <- rep(seq_len(k), each = m)
  d$area <- rep(seq_len(m), k)
  d$x <- x[d$area, ] * outer(d$outcome, d$owner, "==")
  d$y <- as.vector(d$y) / d$unit[d$outcome]
  d$s <- !is.na(d$y)
  d$v <- matrix(0, m * k, m * k)
  for (i in seq_len(m)) d$v[d$area == i, d$area == i] <- d$psi[i, ] / outer(d$unit, d$unit)
  d
}

metafor_effects <- function(d, ...) {
  frame <- data.frame(outcome = factor(d$outcome), area = d$area)[d$s, ]
  metafor::rma.mv(d$y[d$s], d$v[d$s, d$s], mods = d$x[d$s, ], intercept = FALSE,
                  random = ~ outcome | area, struct = "UN", data = frame, ...)
}

metafor_multivariate <- function(d) {
  d <- stacked_outcomes(d)
  outcome_predictions(d, metafor_effects(d, control = list(rel.tol = 1e-10)))
}

outcome_predictions <- function(d, fit) {
  effects <- fit$G[d$outcome, d$outcome] * outer(d$area, d$area, "==")
  gain <- effects[, d$s] %*% solve(as.matrix(fit$M))
  left <- d$x - gain %*% d$x[d$s, ]
  known <- diag(effects) - rowSums(gain * effects[, d$s]) + rowSums((left %*% fit$vb) * left)
  sigma <- fit$G * outer(d$unit, d$unit)
  list(coefficients = fit$beta * d$unit[d$owner] / d$size,
       variances = diag(sigma), covariances = sigma[lower.tri(sigma)],
       fitted = (d$x %*% fit$beta + gain %*% resid(fit)) * d$unit[d$outcome],
       g1_g2 = known * d$unit[d$outcome]^2)
}
