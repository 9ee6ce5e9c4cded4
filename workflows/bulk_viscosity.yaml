# Bulk viscosity of a Lennard-Jones fluid. The pressure, total energy and temperature are found by their names.
#   aiida-analisi run workflows/bulk_viscosity.yaml
process: analisi.transport
property: bulk_viscosity
source: ../examples/lennard_jones/pressure.dat
parameters:
  units: lj        # a table states neither its units nor its time step
  dt: 0.025        # τ between rows
  volume: 154.286
protocol: fast     # one job, with no conversion
