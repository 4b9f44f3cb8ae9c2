"""What the default remover learns."""

from dataclasses import dataclass
from typing import Annotated

from ..model import Components
from .muscle import MuscleModel
from .tracking import Tracker


@dataclass(eq=False)
class AutoModel(Components):
    """The ocular components, and then those of muscle."""

    kinds: Annotated[list[str], "components"]
    tracker: Tracker | None
    muscle: MuscleModel | None
