"""Independent references and checks that the tests share."""
