"""The lead field as a function of position."""

from dataclasses import dataclass

import numpy as np
from mne.transforms import apply_trans
from mne.utils import warn

from ..adapter.sensor_array import SensorArray
from ..formulations.base import Formulation
from ..integrals.basis import Basis
from ..integrals.transfer import Transfer
from ..solver.lead_field import lead_field, place_dipoles
from ..support.arrays import Array
from ..support.workers import SERIAL, Workers
from .recording import Recording


@dataclass(frozen=True)
class Model:
    """Fields of unit dipoles. Positions and moments are in the head frame.

    Attributes
    ----------
    transfers : list of Transfer
        The sensors, in a Forward's order.
    innermost : Basis
        The surface that holds the dipoles.
    head_to_mri : array, shape (4, 4)
        To the frame of `transfers` and `innermost`.
    rows : array of int, shape (n_channels,)
        The row of `transfers` for each of the recording's channels.
    whitener : array, shape (rank, n_channels)
        The recording's.
    """

    transfers: list[Transfer]
    innermost: Basis
    head_to_mri: Array
    rows: Array
    whitener: Array

    @classmethod
    def build(
        cls,
        recording: Recording,
        setup: SensorArray,
        formulation: Formulation,
        workers: Workers,
    ) -> "Model":
        """Solve once for each sensor."""
        row = {name: k for k, name in enumerate(setup.names)}
        return cls(
            setup.transfers(formulation, workers),
            formulation.layers.spaces[0],
            setup.head_to_mri,
            np.array([row[name] for name in recording.names]),
            recording.whitener,
        )

    def gain(self, positions: Array) -> tuple[Array, Array]:
        """Return the gain, shape (n, 3, n_channels), and where it can be trusted."""
        dipoles, sound = place_dipoles(
            self.innermost.patches, apply_trans(self.head_to_mri, positions)
        )
        gain = lead_field(self.transfers, dipoles, self.head_to_mri[:3, :3], SERIAL)
        if not np.isfinite(gain.sum()):
            raise FloatingPointError(
                "The lead field is not finite. Check the positions of the sensors."
            )
        return gain.T.take(self.rows, axis=1).reshape(len(positions), 3, -1), sound

    def whiten(self, gain: Array) -> Array:
        """Turn the last axis from channels into whitened components."""
        flat = gain.reshape(-1, gain.shape[-1]) @ self.whitener.T
        return flat.reshape(*gain.shape[:-1], -1)

    def whitened(self, positions: Array) -> tuple[Array, Array]:
        """Return `gain` whitened, shape (..., 3, rank), for `positions` (..., 3)."""
        gain, sound = self.gain(positions.reshape(-1, 3))
        shape = positions.shape[:-1]
        return self.whiten(gain).reshape(*shape, 3, -1), sound.reshape(shape)

    def warn_if_inaccurate(self, positions: Array) -> None:
        """Warn of dipoles that the solution's coupling does not serve."""
        if not self.innermost.nodal:
            return
        patches = self.innermost.patches
        foot = patches.locate(apply_trans(self.head_to_mri, positions))
        if count := np.count_nonzero(-foot.height < 0.4 * patches.sizes[foot.patch]):
            warn(
                f"{count} dipole(s) lie within 0.4 patch widths of the {patches.name}, "
                'where coupling="nodal" is inaccurate. Use coupling="integral".'
            )
