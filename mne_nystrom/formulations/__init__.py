"""The four integral equations for the head, behind one interface."""

from .adl import ADL
from .base import Formulation
from .dl import DL
from .iadl import IADL
from .isadl import ISADL

FORMULATIONS: dict[str, type[Formulation]] = {
    "isadl": ISADL,
    "dl": DL,
    "adl": ADL,
    "iadl": IADL,
}
