# Makes cells.tsv, and reference.tsv from it: Rscript reference.R
library(car)
options(contrasts = c("contr.sum", "contr.poly"))
set.seed(1)
n <- 27
people <- data.frame(
  id = 1:n,
  two = sample(rep(c("a", "b"), c(10, 17))),
  three = sample(rep(c("a", "b", "c"), c(6, 9, 12))),
  four = sample(rep(c("a", "b", "c", "d"), c(5, 6, 7, 9))),
  age = round(rnorm(n, 40, 9))
)
voxels <- lapply(1:2, function(voxel) {
  round(matrix(rnorm(n * 8), n) %*% matrix(runif(64), 8) + outer(people$age / 40, rnorm(8)), 2)
})
write.table(cbind(people, do.call(cbind, voxels)), "cells.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
people$age <- people$age - mean(people$age)

designs <- rbind(
  expand.grid(between = c("1", "two", "three", "age", "two + age", "three + age"), loads = 2:3),
  data.frame(between = "four", loads = 4)
)
rows <- NULL
for (row in seq_len(nrow(designs))) {
  between <- as.character(designs$between[row])
  loads <- designs$loads[row]
  cells <- expand.grid(load = factor(1:loads), emotion = factor(1:2))
  found <- lapply(voxels, function(values) {
    y <- values[, 1:(2 * loads)]
    fit <- lm(as.formula(paste("y ~", between)), people)
    table <- Anova(fit, idata = cells, idesign = ~ emotion * load, type = 3, test.statistic = "Wilks")
    sapply(setdiff(table$terms, "(Intercept)"), function(term) {
      roots <- Re(eigen(qr.coef(qr(table$SSPE[[term]]), table$SSP[[term]]))$values)
      stats:::Wilks(roots, table$df[[term]], table$error.df)[2:4]
    })
  })
  rows <- rbind(rows, data.frame(
    between, loads, term = colnames(found[[1]]),
    df1 = found[[1]][2, ], df2 = signif(found[[1]][3, ], 10),
    F1 = signif(found[[1]][1, ], 10), F2 = signif(found[[2]][1, ], 10)
  ))
}
write.table(rows, "reference.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
