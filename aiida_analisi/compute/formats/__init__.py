"""One folder per program. Its `__init__` declares the formats, and its modules read them."""
