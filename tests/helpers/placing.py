"""Place sensors on a head, without solving it."""

from mne_nystrom.adapter.sensors.sensor_array import make_sensor_array
from mne_nystrom.adapter.solving.pending_head import PendingSolution


def checked(bem):
    return PendingSolution(bem).anatomy


def place(info, trans, head, **options):
    return make_sensor_array(info, trans, None, head, **options)
