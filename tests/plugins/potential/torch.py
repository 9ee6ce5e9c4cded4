"""janus-core imports this one name at its start, and needs it only for a dispersion correction."""

get_default_dtype = None
