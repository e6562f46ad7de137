# An SEIR model of three age groups with a contact matrix. It writes the day's admissions by age as a long table.
library(deSolve)
files <- commandArgs(trailingOnly = TRUE)
p <- read.csv(files[1], check.names = FALSE)
group <- function(name) unlist(p[startsWith(names(p), paste0(name, "["))], use.names = FALSE)
ages <- c("0-19", "20-64", "65+")
people <- c(24000, 58000, 18000)
contacts <- matrix(c(8, 4, 0.5, 1.7, 8, 1, 0.7, 3.2, 2.5), 3, byrow = TRUE)
admitted <- c(0.002, 0.015, 0.05)
closure <- group("closure")

change <- function(day, y, ...) {
  susceptible <- y[1:3]; exposed <- y[4:6]; infectious <- y[7:9]
  open <- 1 - closure[min(floor(day / 7) + 1, length(closure))]
  new <- susceptible * p$transmission * open * drop(contacts %*% (infectious / people))
  list(c(-new, new - exposed / 3, exposed / 3 - infectious / 5, admitted * exposed / 3))
}
protected <- 0.9 * 18000 * group("doses")
start <- c(people - protected, 0, 0, 0, 10, 20, 5, 0, 0, 0)
totals <- ode(start, 0:(7 * length(closure)), change, NULL, method = "rk4")[, 11:13]
days <- diff(totals)
long <- data.frame(day = seq_len(nrow(days)) - 1, age = rep(ages, each = nrow(days)), admissions = c(days), loss = NA)
loss <- sum(days) + 100 * sum(closure^2)
write.csv(rbind(long, data.frame(day = NA, age = NA, admissions = NA, loss = loss)), files[2], row.names = FALSE)
