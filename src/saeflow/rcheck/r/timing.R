# The benchmark's R side: the timer, and the peers that no cross-check calls in this form.

write_task <- function(d) {
  saveRDS(d, d$path, compress = FALSE)
  list()
}

read_task <- function(d) readRDS(d$path)

# In a fresh Rscript, by the rule of evidence/speed/worker.py. A peer named timed_* arranges its
# input first, and returns the package's own call, so that nothing of ours is in the time.
time_task <- function(arguments = commandArgs(TRUE)) {
  now <- function() c(wall = as.numeric(Sys.time()), cpu = sum(proc.time()[-3]))
  started <- now()
  for (file in list.files(arguments[1], "[.]R$", full.names = TRUE)) source(file)
  d <- readRDS(arguments[2])
  began <- now()
  loadNamespace(d$package)
  loading <- min(started - c(as.numeric(arguments[3]), 0) + now() - began)
  peer <- get(d$peer)
  side <- if (startsWith(d$peer, "timed_")) peer(d) else list(call = \() peer(d), read = identity)
  times <- numeric()
  spent <- 0
  while (length(times) < d$rounds && spent < if (length(times) > 1) d$seconds else d$once_over) {
    count <- if (length(times)) ceiling(d$batch / max(tail(times, 1), 1e-4)) else 1
    began <- now()
    for (i in seq_len(count)) {
      found <- NULL
      found <- side$call()
    }
    taken <- min(now() - began)
    times <- c(times, taken / count)
    spent <- spent + taken
  }
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM:"
  peak <- as.numeric(gsub("[^0-9]", "", grep("VmHWM", status, value = TRUE))) / 2^10
  saveRDS(c(side$read(found), list(loading = loading, times = times, megabytes = peak)), d$path)
}

# Each fits Fay-Herriot by REML with its MSE, at its own default precision; SAR if d has links.
area_frame <- function(d) data.frame(area = seq_along(d$y), y = d$y, x = d$x[, 2], psi = d$psi)
sar_weights <- function(d) if (!is.null(d$from)) row_standardised(dense_weights(d))

timed_fastsae <- function(d) {
  frame <- area_frame(d)
  weights <- sar_weights(d)
  list(call = \() fastsae::eblup_area(y ~ x, "psi", frame, spatial = !is.null(weights), W = weights,
                                      print_result = !is.null(d$printing)),
       read = \(found) list(estimate = found$df_eblup$eblup))
}

timed_sae <- function(d) {
  frame <- area_frame(d)
  weights <- sar_weights(d)
  list(call = if (is.null(weights)) \() sae::mseFH(y ~ x, psi, data = frame)
              else \() sae::mseSFH(y ~ x, psi, weights, data = frame),
       read = \(found) list(estimate = found$est$eblup))
}

timed_emdi <- function(d) {
  frame <- area_frame(d)
  weights <- sar_weights(d)
  list(call = \() emdi::fh(y ~ x, "psi", frame, "area", MSE = TRUE, corMatrix = weights,
                           correlation = if (is.null(weights)) "no" else "spatial"),
       read = \(found) list(estimate = found$ind$FH))
}

# The variances and coefficients alone: metafor has no predictions or MSE for this model.
timed_metafor <- function(d) {
  d <- stacked_outcomes(d)
  list(call = \() metafor_effects(d, sparse = TRUE),
       read = \(found) list(estimate = outcome_predictions(d, found)$fitted))
}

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
