"""The exact lead field of a sphere model, in the place of a solved head's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...analytic import sphere_eeg_gain
from ...analytic._meg import sphere_meg_gain
from ...support.arrays import Array, norm, unit
from ...support.workers import Workers
from ..heads.sphere_anatomy import SphereAnatomy
from ..log import warn
from ..sensors.channels import Channels, Eeg, Meg

# Sources for one worker at a time.
_BLOCK = 1024


@dataclass(frozen=True)
class SphereField:
    """What `channels` measure of a dipole in the innermost sphere."""

    sphere: SphereAnatomy
    channels: Sequence[Channels]

    def _rows(self, kind: Channels, sources: Array) -> Array:
        centre, radii = self.sphere.centre, self.sphere.radii
        if isinstance(kind, Meg):
            points, directions, owners = kind.coils
            sums = sparse.csr_array(
                (np.ones(len(owners)), (owners, np.arange(len(owners))))
            )
            seen = sphere_meg_gain(points - centre, directions, sums, sources)
            return kind.mixing @ seen.reshape(len(seen), -1)
        points = kind.points - centre
        # Electrodes move along the radius, and so do contacts that graze the skin.
        moves = (norm(points) > radii[-1]) | isinstance(kind, Eeg)
        points[moves] = radii[-1] * unit(points[moves])
        gain = sphere_eeg_gain(points, sources, radii, self.sphere.conductivity)
        return kind.mixing @ gain

    def _block(self, sources: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            rows = np.vstack([self._rows(kind, sources) for kind in self.channels])
        return rows.reshape(len(rows), -1, 3).transpose(1, 2, 0)

    def _report_distant(self, sources: Array) -> None:
        """Without layers, only the sensors bound the head."""
        (coils,) = self.channels
        assert isinstance(coils, Meg)
        sensors = np.median(norm(coils.centres[coils.measuring] - self.sphere.centre))
        if (median := np.median(norm(sources))) > sensors:
            warn(
                f"Most sources lie further from the sphere's centre ({median:.3g} m) "
                f"than the MEG sensors ({sensors:.3g} m). Check that both are in "
                "metres, and check trans."
            )

    def gain(
        self, positions: Array, tissues: Array, axes: Array, workers: Workers
    ) -> tuple[Array, Array]:
        """Return the gain and which dipoles can be trusted, as `LeadField` does."""
        sources = positions - self.sphere.centre
        sound = self.sphere.tissue_at(positions) == 0
        sources[~sound] = 0
        if not self.sphere.radii:
            self._report_distant(sources)
        starts = range(0, len(sources), _BLOCK)
        blocks = [sources[start : start + _BLOCK] for start in starts]
        gain = np.empty((len(sources), 3, sum(len(k.names) for k in self.channels)))
        results = workers.map(self._block, blocks, "Sources")
        for start, values in zip(starts, results, strict=True):
            gain[start : start + _BLOCK] = axes.T @ values
        if not np.isfinite(gain.sum()):
            raise FloatingPointError(
                "The lead field is not finite. Look for a source at an MEG sensor, or "
                "straight beyond one as seen from the sphere's centre."
            )
        return gain.reshape(-1, gain.shape[-1]).T, sound

    def too_shallow(self, positions: Array) -> int:
        """Count the dipoles that are served badly, of which there are none."""
        return 0
