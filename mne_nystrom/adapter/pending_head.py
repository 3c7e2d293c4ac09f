"""From any ``bem`` argument to the way to its lead field."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..solver.settings import make_settings
from ..support.errors import InputError
from ..support.wording import option
from ..support.workers import SERIAL, Workers
from .channels import Channels
from .head import Bem
from .solution import PendingSolution
from .sphere_anatomy import SphereAnatomy, load_sphere
from .sphere_field import SphereField
from .tissues import (
    Conductivities,
    TissueNames,
    find_source_tissues,
    with_conductivities,
)


class PendingSphere:
    """A checked sphere model. It stands in for a `PendingSolution`, and needs none."""

    def __init__(
        self,
        model: Mapping[str, Any],
        conductivity: Conductivities | None,
        **options: Any,
    ) -> None:
        self.anatomy = with_conductivities(load_sphere(model), conductivity)
        self.settings = make_settings(len(self.anatomy.shells), **options)

    def source_tissues(self, names: TissueNames | None) -> list[int]:
        """Return the innermost tissue, the only one that the series serves."""
        if find_source_tissues(self.anatomy, names) != [0]:
            raise InputError(
                "A sphere model has sources in its innermost layer only. Leave "
                f"{option('source_tissues')} out, or mesh the spheres with "
                "mne_nystrom.analytic.make_sphere_surfaces."
            )
        return [0]

    def lead_field(
        self, sensors: Sequence[Channels], tissues: Collection[int], workers: Workers
    ) -> SphereField:
        """Return the exact lead field."""
        assert isinstance(self.anatomy, SphereAnatomy)
        return SphereField(self.anatomy, sensors)


PendingHead = PendingSolution | PendingSphere


def pending_head(
    bem: Bem,
    conductivity: Conductivities | None = None,
    workers: Workers = SERIAL,
    **options: Any,
) -> PendingHead:
    """Check a head or a sphere model, and its options, before any long work."""
    if isinstance(bem, Mapping) and bem.get("is_sphere"):
        return PendingSphere(bem, conductivity, **options)
    return PendingSolution(bem, conductivity, workers, **options)
