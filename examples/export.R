# Writes the CASdatasets portfolios and tables that the studies of this folder read.
files <- c(
  freptfpermdis = "data/french_contracts.csv.gz",
  freptftempdis = "data/french_claims.csv.gz",
  eusavingULnoPS = "data/savings_contracts.csv.gz",
  freT2Tdis10 = "tables/bcac2010_incapacity.csv",
  freT2Pdis10 = "tables/bcac2010_transition.csv",
  freP2Pdis10 = "tables/bcac2010_invalidity.csv"
)
for (set in names(files)) {
  path <- files[[set]]
  dir.create(dirname(path), showWarnings = FALSE)
  data(list = set, package = "CASdatasets")
  write.csv(get(set), if (endsWith(path, ".gz")) gzfile(path) else path, row.names = FALSE, na = "")
}
