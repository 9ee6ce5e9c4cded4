# Dielectric constant and spectrum. These 20 ps are far too short, and the result says so: water needs nanoseconds.
#   aiida-analisi run workflows/dielectric.yaml
process: analisi.transport
property: dielectric
source: ../examples/brine/md.xtc    # or a series with the columns Mx, My and Mz
topology: ../examples/brine/md.tpr  # tells the molecules and their charges
parameters:
  temperature: 300   # K
protocol: fast       # one job, with no conversion
