"""What the observables and coefficients of transport share: currents, conditions and unit factors."""
