"""A format of another package: a JSON file of positions in Å, with the time between them in ps."""

import json

from aiida_analisi import compute


def read(stream: compute.Stream) -> compute.Trajectory:
    with stream.open() as file:
        walk = json.load(file)
    return compute.trajectory_from_arrays(walk["positions"], unwrapped=True, dt=walk["dt"], units="metal")


WALK = compute.Format(
    name="walk",
    kind="trajectory",
    program="Walker",
    files="`walk.json`",
    recognises=lambda stream: stream.head(20).startswith(b'{"walk"'),
    reader=read,
    states=("units", "dt"),
)
