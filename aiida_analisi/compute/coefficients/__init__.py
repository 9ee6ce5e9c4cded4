"""One module per coefficient, named after it. A module with a leading underscore is a helper."""
