"""Every row of the comparison."""

from benchmarks.compare import covering, fits, papers, pursuit, varied_fits, varied_pursuit

WORKLOADS = pursuit.WORKLOADS | fits.WORKLOADS | covering.WORKLOADS | papers.WORKLOADS
WORKLOADS |= dict(sorted((varied_pursuit.WORKLOADS | varied_fits.WORKLOADS | covering.VARIED).items()))
