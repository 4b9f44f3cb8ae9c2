from . import simulation, viz
from ._cleaning import remove_artifacts
from ._network.layout import make_network
from ._network.montage import NodeMontage, read_montage
from ._network.node import Node
from ._network.traffic import Traffic
from ._removers.base import Remover
from ._removers.cca import CCA
from ._removers.dcca import DCCA
from ._removers.storage import read_remover

__version__: str

__all__ = [
    "CCA",
    "DCCA",
    "Node",
    "NodeMontage",
    "Remover",
    "Traffic",
    "make_network",
    "read_montage",
    "read_remover",
    "remove_artifacts",
    "simulation",
    "viz",
]
