"""Every row of the comparison."""

from benchmarks.compare import covering, fits, papers, pursuit

WORKLOADS = pursuit.WORKLOADS | fits.WORKLOADS | covering.WORKLOADS | papers.WORKLOADS
