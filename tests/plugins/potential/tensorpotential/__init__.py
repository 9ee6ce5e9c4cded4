"""Takes the place of a machine-learned potential, so that janus-core runs with no model and no PyTorch."""

__version__ = "0"
