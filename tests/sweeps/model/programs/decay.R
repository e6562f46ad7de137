library(deSolve)
rate <- as.numeric(commandArgs(trailingOnly = TRUE)[1])
change <- function(time, state, p) list(-rate * state)
last_case <- function(time, state, p) state - 1
out <- as.data.frame(lsodar(c(infected = 100), 0:20, change, NULL, rootfunc = last_case, rtol = 1e-9, atol = 1e-9))
out$recovered <- c(NA, -diff(out$infected))
write.csv(out, "decay.csv", row.names = FALSE)
