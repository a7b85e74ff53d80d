# Checks of the census model. Areas are numbered from 1.

lme4_census <- function(d) {
  decomposed <- qr(d$x)
  basis <- solve(qr.R(decomposed)) * sqrt(length(d$y))
  unit <- sd(qr.resid(decomposed, d$y))
  levels <- intersect(c("cluster", "area", "larger"), names(d))
  frame <- data.frame(y = d$y / unit, d[levels])
  frame$x <- d$x %*% basis
  control <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10), calc.derivs = FALSE)
  fit <- lme4::lmer(reformulate(c("0", "x", sprintf("(1 | %s)", levels)), "y"), frame, control = control)
  sigma2 <- lapply(lme4::VarCorr(fit), function(each) as.numeric(each) * unit^2)
  above_clusters <- reformulate(sprintf("(1 | %s)", setdiff(levels, "cluster")))
  list(coefficients = basis %*% lme4::fixef(fit) * unit, sigma2_unit = (sigma(fit) * unit)^2,
       sigma2_cluster = sigma2$cluster, sigma2_area = sigma2$area, sigma2_within = sigma2$larger,
       estimate = tapply(predict(fit, re.form = above_clusters), d$area, mean) * unit)
}

emdi_ebp <- function(d) {
  survey <- data.frame(y = d$y, area = d$area, weight = d$weight, x = d$x[, -1, drop = FALSE])
  census <- data.frame(area = d$population_area, people = d$people, x = d$population_x[, -1, drop = FALSE])
  formula <- reformulate(c("1", names(survey)[-(1:3)]), "y")
  found <- emdi::ebp(formula, census, "area", survey, "area", L = d$draws, threshold = d$line,
                     transformation = d$scale, MSE = d$replicates > 0, B = max(d$replicates, 2),
                     weights = if (sd(d$weight) > 0) "weight",
                     pop_weights = if (sd(d$people) > 0) "people")$ind
  found <- found[order(as.numeric(as.character(found$Domain))), ]
  list(mean = found$Mean, poverty_rate = found$Head_Count, poverty_gap = found$Poverty_Gap,
       gini = found$Gini, estimate = c(found$Mean, found$Head_Count, found$Poverty_Gap, found$Gini))
}
