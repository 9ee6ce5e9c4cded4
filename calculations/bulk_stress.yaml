# The measurement behind `bulk_viscosity`. The pressure and the total energy are found by their names.
# This table lacks the energy, so a warning says that the thermostat could not be allowed for.
#   aiida-analisi run calculations/bulk_stress.yaml
process: analisi.bulk_stress
source: ../examples/argon_krypton/currents.dat
parameters:
  blocks: 10
  lags: 100
  units: metal     # a table states neither its units nor its time step
  dt: 0.05         # ps between rows
