"""Every row of the comparison."""

from benchmarks.compare import pursuit

WORKLOADS = pursuit.WORKLOADS
