"""Twelve argon atoms in free flight in a tilted cell, run by OpenMM and continued from a checkpoint."""

import numpy as np
import openmm
from openmm import app

CELL = np.array([[0.8, 0, 0], [0.3, 0.9, 0], [-0.2, 0.4, 1.0]])


def simulation():
    topology, system = app.Topology(), openmm.System()
    chain, nothing = topology.addChain(), openmm.CustomNonbondedForce("0")
    nothing.setNonbondedMethod(nothing.CutoffPeriodic)
    nothing.setCutoffDistance(0.3)
    for _ in range(12):
        topology.addAtom("AR", app.element.argon, topology.addResidue("AR", chain))
        system.addParticle(39.948)
        nothing.addParticle()
    system.addForce(nothing)
    system.setDefaultPeriodicBoxVectors(*CELL)
    topology.setPeriodicBoxVectors(CELL)
    platform = openmm.Platform.getPlatformByName("Reference")
    return app.Simulation(topology, system, openmm.VerletIntegrator(0.004), platform)


random = np.random.default_rng(0)
velocities = random.normal(0, 0.3, (12, 3))
np.savetxt("velocities.txt", 10 * velocities, "%.8f", header="Å/ps")
first = simulation()
first.context.setPositions(random.random((12, 3)) @ CELL)
first.context.setVelocities(velocities)
first.reporters += [app.DCDReporter("part1.dcd", 25), app.XTCReporter("part1.xtc", 25)]
first.reporters.append(app.PDBReporter("part1.pdb", 25))
first.step(200)
second = simulation()
second.context.loadCheckpoint(first.context.createCheckpoint())
second.reporters += [app.DCDReporter("part2.dcd", 25), app.XTCReporter("part2.xtc", 25)]
second.step(200)
