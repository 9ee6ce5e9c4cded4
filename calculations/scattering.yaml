# Intermediate scattering functions, current correlations, and their spectra.
#   aiida-analisi run calculations/scattering.yaml
process: analisi.scattering
source: ../examples/argon_krypton/dump.bin
parameters:
  qmax: 2.2            # radians per Å; or single vectors, as q: [[1, 0, 0], [2, 2, 0]]
  bins: 12
  incoherent: true
  currents: true       # needs velocities
  blocks: 2
  lags: 20
