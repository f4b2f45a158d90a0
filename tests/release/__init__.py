"""Holds the package to its release: the calls that worked and the files that it wrote."""
