"""WorkChains: restarts around any CalcJob, transport coefficients and activation energies."""

from .arrhenius import ArrheniusWorkChain
from .base import AnalisiBaseWorkChain
from .lammps_transport import LammpsTransportWorkChain
from .transport import TransportWorkChain

__all__ = ["AnalisiBaseWorkChain", "ArrheniusWorkChain", "LammpsTransportWorkChain", "TransportWorkChain"]
