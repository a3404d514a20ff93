# Rscript peers.R TASK ROWS.csv ANSWER.csv REPEATS. Prints the median time, without reading and writing.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[2], stringsAsFactors = TRUE)
library(survival)

# For each task: the call that is timed, and its result as a table.
tasks <- list(
  pyears = list(
    function() pyears(
      Surv(days, event) ~ sex + tcut(age, (0:130) * 365.25, labels = 0:129) + tcut(day, januaries, labels = years),
      data = rows, scale = 1
    ),
    function(fit) setNames(cbind(as.data.frame.table(fit$pyears), c(fit$event)), c("sex", "age", "year", "days", "events"))
  ),
  survfit = list(
    function() survfit(Surv(start, stop, event) ~ entry_age, data = rows),
    function(fit) data.frame(entry_age = rep(sort(unique(rows$entry_age)), fit$strata), day = fit$time, survival = fit$surv)
  ),
  coxph = list(
    function() coxph(Surv(start, stop, event) ~ ., data = rows),
    function(fit) data.frame(coefficient = coef(fit), se = sqrt(diag(vcov(fit))), concordance = fit$concordance[["concordance"]])
  ),
  WH = list(
    function() WH::WH(tapply(rows$events, rows[1:2], sum), tapply(rows$exposure, rows[1:2], sum), verbose = 0),
    function(fit) data.frame(log_hazard = c(t(fit$y_hat)))
  )
)
if (arguments[1] == "pyears") {
  years <- 1970 + floor(min(rows$day) / 366):ceiling(max(rows$day + rows$days) / 365)
  januaries <- as.numeric(as.Date(paste0(c(years, max(years) + 1), "-01-01")))
}
task <- tasks[[arguments[1]]]
times <- numeric()
for (i in seq_len(as.integer(arguments[4]))) times[i] <- system.time(fit <- task[[1]]())[["elapsed"]]
write.csv(task[[2]](fit), arguments[3], row.names = FALSE)
cat(median(times))
