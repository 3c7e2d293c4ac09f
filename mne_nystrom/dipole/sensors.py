"""Place a recording's sensors on the head."""

import mne
import numpy as np
from mne.transforms import apply_trans

from ..adapter.heads.sphere_anatomy import SphereAnatomy
from ..adapter.info_trans_src import TransLike
from ..adapter.log import warn
from ..adapter.sensors.channel_picks import compensation_grades
from ..adapter.sensors.channels import Contacts, Meg
from ..adapter.sensors.sensor_array import SensorArray, make_sensor_array
from ..anatomy.anatomy import Anatomy
from ..meshes.mesh import Mesh
from ..support.arrays import Array, norm
from ..support.errors import InputError
from .recording import Recording


def place_sensors(
    recording: Recording, trans: TransLike, head: Anatomy, accuracy: str
) -> SensorArray:
    """Prepare and check the good channels, with coils of the given `accuracy`."""
    evoked, picks = recording.evoked, recording.picks
    kinds = set(evoked.get_channel_types(picks))
    if trans is None and "eeg" not in kinds and not isinstance(head, SphereAnatomy):
        raise InputError(
            "trans is None, and without EEG electrodes nothing shows whether the head "
            "and MRI frames are one. Pass the coregistration, or "
            'mne.Transform("head", "mri") if they are.'
        )
    # Reference coils matter only to compensated data, and then the bad ones do too.
    grades = compensation_grades(evoked.info, picks)
    references = mne.pick_types(evoked.info, ref_meg=True, exclude=[])
    if grades and not references.size:
        warn(
            f"The data have compensation grade {' and '.join(map(str, grades))} but no "
            "reference channels, so the lead field is not compensated and the fit is "
            "biased. Keep the reference channels in evoked."
        )
    return make_sensor_array(
        recording.info,
        trans,
        None,
        head,
        ignore_ref=not (grades and references.size),
        on_inside="warn",
        accuracy=accuracy,
        ieeg=True,
        among=picks,
        referenced=True,
    )


def contact_positions(sensors: SensorArray) -> Array:
    """Return the intracranial contacts in the head frame, to search around them."""
    if not isinstance(last := sensors.channels[-1], Contacts):
        return np.zeros((0, 3))
    spread = np.linalg.eigvalsh(np.cov(last.points.T))
    if len(sensors.channels) == 1 and spread[1] < 1e-3 * spread[2]:
        warn(
            "The contacts lie on one line, so they hardly show on which side of it a "
            "dipole is. Add other channels."
        )
    return apply_trans(np.linalg.inv(sensors.head_to_mri), last.points)


def search_boundary(head: Anatomy, tissues: list[int], sensors: SensorArray) -> Mesh:
    """Return the surface within which a dipole is sought."""
    meg = sensors.channels[0]
    if isinstance(head, SphereAnatomy) and not head.radii and isinstance(meg, Meg):
        # As in MNE, a sphere without layers ends at the nearest sensor.
        return head.ball(norm(meg.centres - head.centre).min())
    return head.boundary(head.with_sulci(tissues))
