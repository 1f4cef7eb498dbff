# gstat's ordinary cokriging of log lead from log zinc, for responses.py.
# Usage: Rscript peer_gstat.R IN OUT. IN has x, y, lead and zinc, and lead is NA where it is wanted.
suppressMessages({
  library(sp)
  library(gstat)
})
files <- commandArgs(TRUE)
rows <- read.csv(files[1])
coordinates(rows) <- ~ x + y
wanted <- is.na(rows$lead)
both <- gstat(gstat(NULL, "lead", lead ~ 1, rows[!wanted, ]), "zinc", zinc ~ 1, rows)
# A cross variogram needs both responses at each site.
shared <- rows[!wanted, ]
variograms <- variogram(gstat(gstat(NULL, "lead", lead ~ 1, shared), "zinc", zinc ~ 1, shared))
each <- lapply(c(spherical = "Sph", exponential = "Exp"), function(shape) {
  model <- vgm(1, shape, if (shape == "Sph") 900 else 400, 1)
  fitted <- fit.lmc(variograms, both, model, correct.diagonal = 1.01)
  found <- predict(fitted, rows[wanted, ], debug.level = 0)
  data.frame(mean = found$lead.pred, sd = sqrt(pmax(found$lead.var, 1e-12)))
})
write.csv(do.call(cbind, each), files[2], row.names = FALSE)
