# Area-level checks. Each takes a list of numbers and returns a list of numbers.
# d$y and d$psi are on the user's scale, and NA where there is no sample.

# The packages' tolerances are absolute, so they get numbers near one.
working_scale <- function(d) {
  if (d$log) {
    d$psi <- d$psi / d$y^2
    d$y <- log(d$y)
  }
  d$s <- !is.na(d$y)
  d$size <- sqrt(colMeans(d$x^2))
  d$x <- sweep(d$x, 2, d$size, "/")
  d$unit <- sqrt(mean(lm.fit(d$x[d$s, , drop = FALSE], d$y[d$s])$residuals^2))
  d$y <- d$y / d$unit
  d$psi <- pmax(d$psi / d$unit^2, 1e-12)
  d
}

user_scale <- function(d, estimate, mse, beta, ...) {
  result <- list(...)
  variances <- startsWith(names(result), "sigma2")
  result[variances] <- lapply(result[variances], function(value) value * d$unit^2)
  result$coefficients <- as.vector(beta) * d$unit / d$size
  result$fitted <- result$estimate <- as.vector(estimate) * d$unit
  result$mse <- as.vector(mse) * d$unit^2
  if (d$log) {
    result$estimate <- exp(result$fitted + result$mse / 2)
    result$mse <- result$estimate^2 * expm1(result$mse)
  }
  result
}

# A cross-check asks for tight convergence; the benchmark passes the package's own default.
precision <- function(d) if (is.null(d$precision)) 1e-9 else d$precision

sampled_frame <- function(d) {
  frame <- data.frame(y = d$y[d$s], psi = d$psi[d$s])
  frame$x <- d$x[d$s, , drop = FALSE]
  frame
}

sae_fay_herriot <- function(d) {
  d <- working_scale(d)
  found <- sae::mseFH(y ~ x - 1, psi, method = toupper(d$method), MAXITER = 1000,
                      PRECISION = precision(d), data = sampled_frame(d))
  fit <- found$est$fit
  if (!fit$convergence) stop("sae did not converge")
  user_scale(d, found$est$eblup, found$mse, fit$estcoef$beta, sigma2_area = fit$refvar)
}

metafor_fay_herriot <- function(d) {
  d <- working_scale(d)
  x <- d$x[d$s, , drop = FALSE]
  control <- list(threshold = 1e-10, maxiter = 5000, stepadj = 0.5, tol = 1e-12, tau2.max = 1e4)
  arguments <- list(yi = d$y[d$s], vi = d$psi[d$s], mods = x, intercept = FALSE, control = control)
  if (d$method == "adjusted") {
    adjusted <- function(log_variance) {
      log_variance + as.numeric(logLik(do.call(metafor::rma, c(arguments, tau2 = exp(log_variance)))))
    }
    arguments$tau2 <- exp(optimize(adjusted, c(-15, 6), maximum = TRUE, tol = 1e-8)$maximum)
  } else {
    arguments$method <- c(reml = "REML", ml = "ML", fh = "PM")[[d$method]]
  }
  fit <- do.call(metafor::rma, arguments)
  estimate <- d$x %*% fit$beta
  known <- fit$tau2 + rowSums((d$x %*% fit$vb) * d$x)
  best <- metafor::blup(fit)
  estimate[d$s] <- best$pred
  known[d$s] <- if (fit$tau2 > 0) best$se^2 else known[d$s]
  c(user_scale(d, estimate, NA, fit$beta, sigma2_area = fit$tau2), list(g1_g2 = known * d$unit^2))
}

saeme_ybarra_lohr <- function(d) {
  d <- working_scale(d)
  d$error <- sweep(d$error, 2, d$size^2, "/")
  covariates <- sprintf("x%d", seq_len(ncol(d$x) - 1))
  errors <- sprintf("c%d", seq_along(covariates))
  type <- if (length(covariates)) "witherror" else "noerror"
  frame <- data.frame(d$y, d$psi, d$x[, -1], d$error[, -1])[d$s, ]
  names(frame) <- c("y", "psi", covariates, errors)
  formula <- reformulate(c("1", covariates), "y")
  predict_all <- function(rows) {
    fit <- saeME::FHme(formula, psi, errors, type, PRECISION = 1e-12, data = frame[rows, ])$fit
    beta <- fit$estcoef[, 1]
    variance <- as.vector(c(fit$refvar) + d$error %*% beta^2)
    weight <- ifelse(d$s, variance / (variance + d$psi), 0)
    estimate <- ifelse(d$s, weight * d$y, 0) + (1 - weight) * as.vector(d$x %*% beta)
    list(estimate = estimate, g1 = (1 - weight) * variance, beta = beta, sigma2 = c(fit$refvar))
  }
  m <- nrow(frame)
  whole <- predict_all(seq_len(m))
  refits <- lapply(-seq_len(m), predict_all)
  total <- function(f) (m - 1) / m * rowSums(sapply(refits, f))
  corrected <- whole$g1 - total(function(refit) refit$g1 - whole$g1)
  mse <- ifelse(corrected < 0, whole$g1, corrected) +
    total(function(refit) (refit$estimate - whole$estimate)^2)
  own <- NA
  if (length(errors)) own <- saeME::mse_FHme(formula, psi, errors, PRECISION = 1e-12, data = frame)$mse
  c(user_scale(d, whole$estimate, mse, whole$beta, sigma2_area = whole$sigma2),
    list(mse_FHme = as.vector(own) * d$unit^2))
}

dense_weights <- function(d) {
  areas <- if (is.null(d[["area"]])) length(d$y) else max(d$area)
  weights <- matrix(0, areas, areas)
  weights[cbind(d$from, d$to)] <- d$weight
  weights
}

row_standardised <- function(weights) weights / pmax(rowSums(weights), 1e-300)

sae_spatial <- function(d) {
  d <- working_scale(d)
  found <- sae::mseSFH(y ~ x - 1, psi, row_standardised(dense_weights(d)),
                       method = toupper(d$method), MAXITER = 500, PRECISION = precision(d),
                       data = sampled_frame(d))
  fit <- found$est$fit
  if (!fit$convergence) stop("sae did not converge")
  user_scale(d, found$est$eblup, found$mse, fit$estcoef$beta,
             sigma2_area = fit$refvar, rho = fit$spatialcorr)
}

# Fit effects whose covariance is a sum of variances times the known matrices in `shapes`.
metafor_shapes <- function(d, shapes) {
  ids <- as.character(which(d$s))
  names(shapes) <- paste0("id", seq_along(shapes))
  frame <- data.frame(lapply(shapes, function(shape) ids))
  sampled <- lapply(shapes, function(shape) {
    part <- shape[d$s, d$s]
    structure((part + t(part)) / 2, dimnames = list(ids, ids))
  })
  fit <- metafor::rma.mv(d$y[d$s], d$psi[d$s], mods = d$x[d$s, , drop = FALSE], intercept = FALSE,
                         random = lapply(paste("~ 1 |", names(shapes)), as.formula), R = sampled,
                         Rscale = FALSE, method = toupper(d$method), data = frame)
  effects <- Reduce(`+`, Map(`*`, fit$sigma2, shapes))
  estimate <- d$x %*% fit$beta + effects[, d$s] %*% solve(fit$M, resid(fit))
  list(estimate = estimate, beta = fit$beta, sigma2 = fit$sigma2, value = as.numeric(logLik(fit)))
}

# The best rho: over a grid, and then between the best point's neighbours.
profile_rho <- function(fit_at, low, high) {
  value <- function(rho) fit_at(rho)$value
  grid <- seq(low, high, length.out = 7)
  values <- sapply(grid, value)
  best <- which.max(values)
  inside <- optimize(value, grid[c(max(best - 1, 1), min(best + 1, 7))], maximum = TRUE, tol = 1e-5)
  if (inside$objective > values[best]) inside$maximum else grid[best]
}

spatial_precision <- function(weights, structure, rho) {
  identity <- diag(nrow(weights))
  degree <- rowSums(weights)
  switch(structure,
    sar = crossprod(identity - rho * row_standardised(weights)),
    car = identity - rho * weights / sqrt(pmax(outer(degree, degree), 1e-300)),
    leroux = rho * (diag(degree) - weights) + (1 - rho) * identity)
}

metafor_spatial <- function(d) {
  d <- working_scale(d)
  weights <- dense_weights(d)
  fit_at <- function(rho) metafor_shapes(d, list(solve(spatial_precision(weights, d$structure, rho))))
  rho <- profile_rho(fit_at, if (d$structure == "leroux") 0 else -0.999, 0.999)
  fit <- fit_at(rho)
  user_scale(d, fit$estimate, NA, fit$beta, sigma2_area = fit$sigma2, rho = rho)
}

time_shape <- function(d, rho) {
  time <- if (d$process == "ar1") rho^abs(outer(d$time, d$time, "-")) / (1 - rho^2)
          else outer(d$time, d$time, pmin)
  outer(d$area, d$area, "==") * time
}

metafor_rao_yu <- function(d) {
  d <- working_scale(d)
  fit_at <- function(rho) metafor_shapes(d, list(outer(d$area, d$area, "==") * 1, time_shape(d, rho)))
  rho <- if (d$process == "ar1") profile_rho(fit_at, -0.99, 0.99) else NA
  fit <- fit_at(rho)
  user_scale(d, fit$estimate, NA, fit$beta,
             sigma2_area = fit$sigma2[1], sigma2_time = fit$sigma2[2], rho = rho)
}

metafor_space_time <- function(d) {
  d <- working_scale(d)
  weights <- dense_weights(d)
  fit_at <- function(rho) {
    lasting <- solve(spatial_precision(weights, d$structure, rho[1]))[d$area, d$area]
    metafor_shapes(d, list(lasting, time_shape(d, rho[2])))
  }
  value <- function(rho) fit_at(rho)$value
  free <- seq_len(1 + (d$process == "ar1"))
  low <- c(if (d$structure == "leroux") 0 else -0.999, -0.99)[free]
  starts <- list(c(0.4, 0.3)[free], c(0.9, 0.9)[free], pmax(low, -0.6))
  rho <- optim(starts[[which.max(sapply(starts, value))]], value, method = "L-BFGS-B", lower = low,
               upper = c(0.999, 0.99)[free], control = list(fnscale = -1, factr = 1e8))$par
  fit <- fit_at(rho)
  user_scale(d, fit$estimate, NA, fit$beta, sigma2_area = fit$sigma2[1],
             sigma2_time = fit$sigma2[2], rho_space = rho[1], rho = rho[2])
}

sae_space_time <- function(d) {
  d <- working_scale(d)
  found <- sae::eblupSTFH(y ~ x - 1, max(d$area), length(unique(d$time)), psi,
                          row_standardised(dense_weights(d)), MAXITER = 500,
                          PRECISION = precision(d), data = sampled_frame(d))
  if (!found$fit$convergence || is.null(found$eblup)) stop("sae did not converge")
  value <- found$fit$estvarcomp$estimate
  user_scale(d, found$eblup, NA, found$fit$estcoef$beta,
             sigma2_area = value[1], rho_space = value[2], sigma2_time = value[3], rho = value[4])
}

sae2_rao_yu <- function(d) {
  d <- working_scale(d)
  times <- sort(unique(d$time))
  found <- sae2::eblupRY(y ~ x - 1, D = length(unique(d$area)),
                         TI = if (all(diff(times) == 1)) length(times) else times,
                         vardir = diag(d$psi), PRECISION = precision(d), data = sampled_frame(d))
  if (!found$fit$convergence) stop("sae2 did not converge")
  user_scale(d, found$eblup, found$eblup.mse, found$coef, sigma2_area = found$parm[["sig2_v"]],
             sigma2_time = found$parm[["sig2_u"]], rho = found$parm[["rho"]])
}

metafor_within <- function(d) {
  d <- working_scale(d)
  x <- d$x[d$s, , drop = FALSE]
  frame <- data.frame(larger = d$larger, area = seq_along(d$s))[d$s, ]
  fit <- metafor::rma.mv(d$y[d$s], d$psi[d$s], mods = x, intercept = FALSE, random = ~ 1 | larger / area,
                         data = frame, method = toupper(d$method), control = list(rel.tol = 1e-10))
  effects <- fit$sigma2[1] * outer(d$larger, d$larger, "==") + diag(fit$sigma2[2], length(d$s))
  residual <- solve(effects[d$s, d$s] + diag(d$psi[d$s]), d$y[d$s] - x %*% fit$beta)
  user_scale(d, d$x %*% fit$beta + effects[, d$s] %*% residual, NA, fit$beta,
             sigma2_within = fit$sigma2[1], sigma2_area = fit$sigma2[2])
}
