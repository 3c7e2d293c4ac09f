"""The lead field as a function of position."""

from dataclasses import dataclass

import numpy as np
from mne.transforms import apply_trans

from ..adapter.sensors.channels import Contacts
from ..adapter.sensors.sensor_array import SensorArray
from ..adapter.solving.fitting import warn_if_shallow
from ..adapter.solving.pending_head import PendingHead
from ..adapter.solving.sphere_field import SphereField
from ..anatomy.anatomy import Anatomy
from ..solver.dipoles import place_dipoles
from ..solver.lead_field import LeadField
from ..support.arrays import Array
from ..support.workers import SERIAL, Workers
from .moments import WEAKEST
from .recording import Recording


@dataclass(frozen=True)
class Model:
    """Fields of unit dipoles. Positions and moments are in the head frame.

    Attributes
    ----------
    field : LeadField
        The sensors, in a Forward's order.
    anatomy : Anatomy
        The head.
    tissues : list of int
        Those that hold the dipoles.
    head_to_mri : array, shape (4, 4)
        To the frame of `field` and `anatomy`.
    rows : array of int, shape (n_channels,)
        The row of `field` for each of the recording's channels.
    whitener : array, shape (rank, n_channels)
        The recording's.
    implanted : bool
        Whether there are intracranial channels.
    """

    field: LeadField | SphereField
    anatomy: Anatomy
    tissues: list[int]
    head_to_mri: Array
    rows: Array
    whitener: Array
    implanted: bool

    @classmethod
    def build(
        cls,
        recording: Recording,
        sensors: SensorArray,
        pending: PendingHead,
        tissues: list[int],
        workers: Workers,
    ) -> "Model":
        """Solve once for each sensor."""
        row = {name: k for k, name in enumerate(sensors.names)}
        return cls(
            pending.lead_field(sensors.channels, tissues, workers),
            pending.anatomy,
            tissues,
            sensors.head_to_mri,
            np.array([row[name] for name in recording.names]),
            recording.whitener,
            isinstance(sensors.channels[-1], Contacts),
        )

    def gain(self, positions: Array) -> tuple[Array, Array]:
        """Return the gain, shape (n, 3, n_channels), and where it can be trusted."""
        points = apply_trans(self.head_to_mri, positions)
        tissues = self.anatomy.closest_tissue(points, self.tissues)
        gain, sound = self.field.gain(points, tissues, self.head_to_mri[:3, :3], SERIAL)
        return gain.T.take(self.rows, axis=1).reshape(len(positions), 3, -1), sound

    @property
    def weakest(self) -> float:
        """How well the third orientation must be seen to count, against the first."""
        # A contact close by sees one far better, though the others are not lost.
        return 0 if self.implanted else WEAKEST

    @property
    def folded(self) -> bool:
        """Whether the head has a folded brain."""
        return bool(self.anatomy.folded)

    def within_folds(self, positions: Array) -> Array:
        """Return where `gain` puts dipoles; those in the CSF go into the brain."""
        if not (self.folded and isinstance(self.field, LeadField)):
            return positions
        points = apply_trans(self.head_to_mri, positions)
        tissues = self.anatomy.closest_tissue(points, self.tissues)
        dipoles, _ = place_dipoles(self.field.boundaries, points, tissues)
        return apply_trans(np.linalg.inv(self.head_to_mri), dipoles.positions)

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
        warn_if_shallow(self.field, apply_trans(self.head_to_mri, positions), "dipole")
