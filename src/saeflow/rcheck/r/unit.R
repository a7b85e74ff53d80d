# Unit-level checks. Cells are numbered from 1, and d$listed are those in the population.

sample_frame <- function(d) {
  frame <- data.frame(y = d$y, response = if (d$log) log(d$y) else d$y, cell = d$cell)
  frame$area <- factor(d$area)
  frame$x <- sweep(d$x, 2, sqrt(colMeans(d$x^2)), "/")
  frame
}

by_cell <- function(values, cell, d) {
  as.vector(tapply(values, factor(cell, d$listed), sum, default = 0))
}

# Each cell's population mean, given the coefficients and each cell's effect and its variance.
population_mean <- function(d, beta, effect, variance, unit_variance) {
  link <- if (d$log) exp else identity
  rest <- by_cell(d$count * link(d$population_x %*% beta), d$population_cell, d) -
    by_cell(link(d$x %*% beta), d$cell, d)
  size <- by_cell(d$count, d$population_cell, d)
  others <- size - by_cell(rep(1, length(d$y)), d$cell, d)
  rest <- if (d$log) rest * exp(effect + (variance + unit_variance) / 2) else rest + others * effect
  (by_cell(d$y, d$cell, d) + rest) / size
}

lme4_nested_error <- function(d) {
  control <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
  fit <- lme4::lmer(response ~ x - 1 + (1 | area), sample_frame(d), control = control)
  beta <- lme4::fixef(fit) / sqrt(colMeans(d$x^2))
  variances <- as.data.frame(lme4::VarCorr(fit))$vcov
  effects <- as.data.frame(lme4::ranef(fit, condVar = TRUE))
  row <- match(d$listed, as.character(effects$grp))
  effect <- ifelse(is.na(row), 0, effects$condval[row])
  variance <- ifelse(is.na(row), variances[1], effects$condsd[row]^2)
  list(coefficients = beta, sigma2_area = variances[1], sigma2_unit = variances[2],
       estimate = population_mean(d, beta, effect, variance, variances[2]))
}

glmmtmb_nested_error <- function(d) {
  frame <- sample_frame(d)
  unit <- sd(frame$response)
  frame$response <- frame$response / unit
  frame$time <- factor(d$time, seq_len(max(d$time)))
  fit <- glmmTMB::glmmTMB(response ~ x - 1 + (1 | area) + ar1(time - 1 | area), frame, REML = TRUE)
  parts <- glmmTMB::VarCorr(fit)$cond
  rho <- attr(parts[[2]], "correlation")[1, 2]
  list(coefficients = glmmTMB::fixef(fit)$cond * unit / sqrt(colMeans(d$x^2)), rho = rho,
       sigma2_area = parts[[1]][1] * unit^2, sigma2_time = parts[[2]][1] * (1 - rho^2) * unit^2,
       sigma2_unit = (sigma(fit) * unit)^2,
       fitted = as.vector(tapply(predict(fit), d$cell, mean)) * unit)
}

# sae wants an intercept in the formula, and the covariates as plain columns.
sae_arguments <- function(d) {
  frame <- data.frame(y = d$y, dom = d$cell, x = d$x[, -1, drop = FALSE])
  list(frame = frame, formula = reformulate(names(frame)[-(1:2)], "y"))
}

bhf_arguments <- function(d) {
  size <- by_cell(d$count, d$population_cell, d)
  totals <- apply(d$count * d$population_x[, -1, drop = FALSE], 2, by_cell, d$population_cell, d)
  made <- sae_arguments(d)
  list(made$formula, dom = quote(dom), selectdom = d$listed, data = made$frame,
       meanxpop = data.frame(d$listed, totals / size), popnsize = data.frame(d$listed, size))
}

sae_eblup_bhf <- function(d) {
  found <- do.call(sae::eblupBHF, bhf_arguments(d))
  list(estimate = found$eblup$eblup[match(d$listed, found$eblup$domain)],
       sigma2_area = found$fit$refvar, sigma2_unit = found$fit$errorvar)
}

sae_pbmse_bhf <- function(d) {
  set.seed(d$seed)
  found <- do.call(sae::pbmseBHF, c(bhf_arguments(d), B = d$replicates))
  list(mean_mse = mean(found$mse$mse[found$mse$domain %in% d$cell]))
}

sae_eb_bhf <- function(d) {
  set.seed(d$seed)
  indicator <- switch(d$indicator,
    mean = mean,
    poverty_rate = function(y) mean(y < d$line),
    poverty_gap = function(y) mean(pmax(1 - y / d$line, 0)),
    gini = function(y) laeken::gini(as.vector(y))$value / 100)
  made <- sae_arguments(d)
  found <- sae::ebBHF(made$formula, dom, d$listed, cbind(d$rest_cell, d$rest_x[, -1]), MC = d$draws,
                      data = made$frame, transform = if (d$log) "BoxCox" else "power",
                      lambda = if (d$log) 0 else 1, indicator = indicator)
  list(estimate = found$eb$eb[match(d$listed, found$eb$domain)])
}
