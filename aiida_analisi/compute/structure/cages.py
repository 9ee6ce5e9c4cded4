"""The time correlation of each atom's cage of neighbours, from its sums of harmonics y_lm."""

from functools import partial

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.resources import thread_count, workspace
from ..engine.block import Block
from ..numerics.correlations import product_sums, scratch_bytes
from .bonded import map_frames
from .frames import Frame, batch_bytes, read_frame, search_bytes, without_progress
from .spherical import Basis, Shells, make_basis

_SPECTRUM_BYTES = 128  # for each frame and lag: the threads' sums and the copies that the inverse FFT makes


def correlate_harmonics(block: Block, shells: Shells, lmax: int, method: str = "auto") -> Floats:
    """[lag, centre, neighbour, shell, l] for one block, in as many passes over the frames as memory demands."""
    basis, atoms, lags = make_basis(tuple(range(lmax + 1))), block.source.atoms, block.lags
    runs, origins = _needed_frames(block)
    rows, components = sum(map(len, runs)), shells.channels * (lmax + 1) ** 2
    spectrum = _SPECTRUM_BYTES * (rows + lags) * shells.kinds
    pools_orders = spectrum * components > block.memory // 4
    spectra = spectrum * (components // (lmax + 1) if pools_orders else components)
    width, held = _centres_per_pass(block, shells, rows, components, spectra)
    storage = workspace(rows * width * components)
    sums = np.zeros((lags, shells.kinds, shells.channels, lmax + 1))

    def fill(signals: Floats, centres: slice, run: range, frame: Frame) -> None:
        shells.sum_harmonics(frame, basis, centres, signals[run.index(frame.index - block.first)])

    quiet = without_progress(block)
    own = block.portion(range(atoms))
    for first in own[::width]:
        centres = slice(first, min(first + width, own.stop))
        species = block.species[centres]
        signals = storage[: rows * len(species) * components].reshape(rows, len(species), shells.channels, -1)
        row = 0
        for run in runs:
            for _ in map_frames(quiet, shells, partial(fill, signals[row:], centres, run), run, scratch=held):
                row += 1
                block.report((first - own.start + len(species) * row / rows) / len(own))
        sums += _by_degree(signals, species, shells.kinds, basis, origins, lags, method, pools_orders)
    means = block.total(sums) / np.outer(block.pairs, block.species_counts)[:, :, None, None]
    return np.asarray(means.reshape(lags, shells.kinds, shells.kinds, shells.count, lmax + 1))


def _needed_frames(block: Block) -> tuple[list[range], range]:
    """The runs of frames that some lag reaches, and where the origins are once those are laid end to end."""
    origins, lags, span = block.origins, block.lags, block.plan.span
    if origins.step <= lags:
        return [range(min(origins[-1] + lags, span))], origins
    runs = [origins] if lags == 1 else [range(origin, min(origin + lags, span)) for origin in origins]
    return runs, range(0, len(origins) * lags, lags)


def _centres_per_pass(
    block: Block, shells: Shells, rows: int, components: int, spectra: int
) -> tuple[int, int]:
    """How many centres' harmonics fit in memory over all rows, and the bytes held while they are computed."""
    atoms = block.source.atoms
    frame = search_bytes(read_frame(block.source, block.first), shells.cutoff, shells.nearest_only)
    frame += 8 * atoms * (6 + shells.channels)
    searching = batch_bytes() + max(frame, min(8 * thread_count() * frame, block.memory // 4))
    correlating = scratch_bytes(rows, block.lags) + spectra
    each = 8 * components * (rows + 8)  # the correlation keeps a few indices for each signal
    what = f"correlating {components} harmonics over {rows} frames"
    remedy = "use more blocks, fewer shells or a lower --lmax"
    width = block.fitting(each, what, remedy, besides=searching + correlating)
    width = -(-atoms // -(-atoms // width))
    return width, correlating + width * each


def _by_degree(
    signals: Floats,
    species: Integers,
    kinds: int,
    basis: Basis,
    origins: range,
    lags: int,
    method: str,
    pooled: bool,
) -> Floats:
    """[lag, species, channel, l], the sums of products of `signals` [frame, centre, channel, component].

    If `pooled`, all m of a degree share one spectrum. That takes far less memory, but reads in a slower order.
    """
    rows, centres, channels, _ = signals.shape
    if not pooled:
        sums = product_sums(signals.reshape(rows, centres, -1), species, kinds, origins, lags, method)
        return np.add.reduceat(sums.reshape(lags, kinds, channels, -1), basis.edges[:-1], axis=-1)
    count = channels * (basis.lmax + 1)
    groups = species[:, None] * count + np.repeat(np.arange(count), np.tile(np.diff(basis.edges), channels))
    sums = product_sums(signals.reshape(rows, -1, 1), groups.ravel(), kinds * count, origins, lags, method)
    return sums.reshape(lags, kinds, channels, -1)
