"""What the public objectives, sets and step rules are built from."""
