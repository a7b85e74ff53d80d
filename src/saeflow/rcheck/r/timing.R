# The peers of the benchmark that no cross-check calls in this form.

saeme_jackknife <- function(d) {
  frame <- data.frame(y = d$y, psi = d$psi, x = d$x[, 2], error = d$error[, 2])
  list(estimate = saeME::FHme(y ~ x, psi, "error", data = frame)$eblup,
       mse = saeME::mse_FHme(y ~ x, psi, "error", data = frame)$mse)
}

# The variance components of Tanur and Kurnia's first step, for each row of d$y.
lmer_loop <- function(d) {
  list(estimate = sapply(seq_len(nrow(d$y)), function(i) {
    frame <- data.frame(y = d$y[i, ], x1 = d$x1[i, ], x2 = d$x2[i, ], area = d$area, time = d$time)
    fit <- lme4::lmer(y ~ x1 + x2 + (1 | area) + (1 | time), frame)
    lme4::VarCorr(fit)$area[1]
  }))
}
