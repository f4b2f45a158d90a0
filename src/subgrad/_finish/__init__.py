"""The finishing stages. They share one form of problem, `Program`, and leave all proofs to a `Judge`."""
