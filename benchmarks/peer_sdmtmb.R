# Rscript peer_sdmtmb.R EXAMPLES MESH.rds FAMILY OUT.csv
# Fits the cod survey with sdmTMB, for survey_index.py, and writes its index and CPU seconds.
suppressMessages(library(sdmTMB))
given <- commandArgs(TRUE)
for (name in c("pcod.rda", "qcs_grid.rda")) load(file.path(given[1], name))
mesh <- make_mesh(pcod, c("X", "Y"), mesh = readRDS(given[2]))
seconds <- function(work) sum(system.time(work)[c(1, 2, 4, 5)])

fitting <- seconds(fit <- sdmTMB(
  density ~ 0 + factor(year) + s(depth_scaled), pcod, mesh, time = "year",
  family = match.fun(given[3])()
))
summing <- seconds({
  cells <- replicate_df(qcs_grid, "year", unique(pcod$year))
  index <- get_index(predict(fit, cells, return_tmb_object = TRUE), TRUE, area = 4)
})
write.csv(cbind(index, fitting, summing), given[4], row.names = FALSE)
