# Checks of direct estimates, geography and tests.

survey_direct <- function(d) {
  previous <- options(survey.lonely.psu = "adjust")
  on.exit(options(previous))
  frame <- data.frame(d[c("y", "cell", "weight", "cluster", "stratum")])
  design <- survey::svydesign(~cluster, strata = ~stratum, weights = ~weight, data = frame)
  found <- survey::svyby(~y, ~cell, subset(design, weight > 0), survey::svymean)
  list(estimate = found$y, mse = found$se[match(d$with_variance, found$cell)]^2)
}

laeken_direct <- function(d) {
  rows <- split(which(d$weight > 0), d$cell[d$weight > 0])
  list(estimate = sapply(rows, function(i) laeken::gini(d$y[i], d$weight[i])$value / 100))
}

sf_contiguity <- function(d) {
  shapes <- sf::st_as_sfc(structure(as.list(d$shapes), class = "WKB"))
  gap <- 1e-6 * median(sqrt(sf::st_area(shapes)))
  wider <- sf::st_buffer(shapes, gap / 2, nQuadSegs = 2)
  found <- sf::st_intersects(wider)
  found <- lapply(seq_along(found), function(i) {
    others <- setdiff(found[[i]], i)
    if (d$contiguity == "queen") return(others)
    outline <- function(j) sf::st_boundary(sf::st_intersection(wider[i], wider[j]))
    Filter(function(j) tryCatch(sf::st_length(outline(j)) > 8 * gap, error = function(e) FALSE), others)
  })
  # Counts, sums and sums of squares of the neighbours' numbers pin down each set.
  list(neighbours = unlist(lapply(0:2, function(k) sapply(found, function(i) sum(i[i > 0]^k)))))
}

spdep_moran <- function(d) {
  weights <- spdep::mat2listw(dense_weights(d))
  weights <- spdep::nb2listw(weights$neighbours, weights$weights, style = "W", zero.policy = TRUE)
  found <- spdep::moran.test(d$y, weights, zero.policy = TRUE)
  list(statistic = found$estimate[[1]], variance = found$estimate[[3]])
}

nortest_normality <- function(d) {
  found <- nortest::ad.test(d$y)
  list(statistic = found$statistic[[1]], p_value = found$p.value)
}
