"""The compiled core. Nothing in here is public."""
