"""The HTML page of a result file, or of an AiiDA process or group with its provenance."""
