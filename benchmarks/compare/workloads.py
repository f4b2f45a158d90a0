"""Every row of the comparison."""

from benchmarks.compare import papers, pursuit

WORKLOADS = pursuit.WORKLOADS | papers.WORKLOADS
