# The activation energy of a coefficient. These results are digests of those of examples/fluorite/input.yaml.
#   aiida-analisi run workflows/arrhenius.yaml
process: analisi.arrhenius
# A pattern or a list of result files, nodes or runs; or a mapping from temperatures to them.
# For runs, add `property` and the other keys of transport.yaml.
sources: ../examples/fluorite/diffusion_*.json
at: [1500]        # K, to extrapolate to
model: arrhenius  # or vft
