# Dielectric constant and spectrum of water, from 2.2 ns of its total dipole moment.
#   aiida-analisi run workflows/dielectric.yaml
process: analisi.transport
property: dielectric
source: ../examples/water_dipole/Mtot.xvg
# A trajectory serves too, and tells its own volume:
#   source: md.xtc
#   topology: md.tpr
parameters:
  temperature: 298.15  # K
  volume: 6859         # Å³
protocol: fast         # one job, with no conversion
