"""The problems of spgl1 that `basis_pursuit` does not cover. Unknowns are matrices, and each row is a group."""
