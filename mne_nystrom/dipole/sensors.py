"""Place a recording's sensors on the head."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
from mne.utils import warn

from ..adapter.channels import Meg
from ..adapter.mne_private import prep_meg_channels
from ..adapter.sensor_array import SensorArray, make_sensor_array
from ..anatomy.anatomy import Anatomy
from .recording import Recording


def place_sensors(
    recording: Recording, trans: Any, head: Anatomy, accuracy: str
) -> SensorArray:
    """Prepare and check the good channels, with coils of the given `accuracy`."""
    evoked, picks = recording.evoked, recording.picks
    kinds = set(evoked.get_channel_types(picks))
    if trans is None and "eeg" not in kinds:
        raise ValueError(
            "trans is None, and without EEG electrodes nothing shows whether the head "
            "and MRI frames are one. Pass the coregistration, or "
            'mne.Transform("head", "mri") if they are.'
        )
    # Reference coils matter only to compensated data, and then the bad ones do too.
    references = np.zeros(0, int)
    if kinds != {"eeg"} and evoked.compensation_grade:
        references = mne.pick_types(evoked.info, ref_meg=True, exclude=[])
        if not references.size:
            warn(
                f"The data have compensation grade {evoked.compensation_grade} but no "
                "reference channels, so the lead field is not compensated and the fit "
                "is biased. Keep the reference channels in evoked."
            )
    info = mne.pick_info(evoked.info, np.union1d(picks, references), verbose="warning")
    setup = make_sensor_array(info, trans, None, head, on_inside="warn")
    if isinstance(setup.channels[0], Meg) and accuracy != "accurate":
        prepared = prep_meg_channels(info, accuracy=accuracy, verbose="warning")
        coils = Meg.from_mne(prepared, setup.head_to_mri)
        setup = replace(setup, channels=[coils, *setup.channels[1:]])
    return setup
