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
