"""The one form of problem: a sum of atoms of affine maps, its scaling, and the certificate that judges it."""
