"""Writes the CSV files here: 32 argon atoms in a cube of 1.2 nm, restarted once."""

import itertools

import openmm
from openmm import app, unit

EVERY_COLUMN = dict.fromkeys(
    ["step", "time", "potentialEnergy", "kineticEnergy", "temperature", "volume", "density"], True
)
PROGRESS = dict.fromkeys(["progress", "remainingTime", "speed", "elapsedTime"], True) | {"totalSteps": 200}

system, topology, force = openmm.System(), app.Topology(), openmm.NonbondedForce()
system.setDefaultPeriodicBoxVectors((1.2, 0, 0), (0, 1.2, 0), (0, 0, 1.2))
force.setNonbondedMethod(force.CutoffPeriodic)
force.setCutoffDistance(0.55)
corners = [(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]
positions = [
    openmm.Vec3(*(0.6 * a + 0.3 * b for a, b in zip(cell, corner, strict=True)))
    for cell in itertools.product(range(2), repeat=3)
    for corner in corners
]
for _ in positions:
    system.addParticle(39.948)
    force.addParticle(0, 0.34, 0.996)
    topology.addAtom("Ar", app.element.argon, topology.addResidue("Ar", topology.addChain()))
system.addForce(force)

velocities = None
for part in (1, 2):
    platform = openmm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(topology, system, openmm.VerletIntegrator(4 * unit.femtosecond), platform)
    simulation.context.setPositions(positions)
    if velocities is None:
        simulation.context.setVelocitiesToTemperature(120, 1)
        simulation.reporters.append(
            app.StateDataReporter("progress.tsv", 25, separator="\t", **EVERY_COLUMN, **PROGRESS)
        )
    else:
        simulation.context.setVelocities(velocities)
    simulation.reporters.append(app.StateDataReporter(f"part{part}.csv", 25, **EVERY_COLUMN))
    simulation.step(200)
    state = simulation.context.getState(positions=True, velocities=True)
    positions, velocities = state.getPositions(), state.getVelocities()
