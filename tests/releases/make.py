"""Store what the installed release writes, in a folder that is named after it."""

import pickle
from pathlib import Path

import mne

import mne_nystrom
from mne_nystrom.analytic import make_sphere_surfaces, sphere_points

folder = Path(__file__).parent / mne_nystrom.__version__
folder.mkdir()
info = mne.create_info(16, 1000.0, "eeg")
info["dev_head_t"] = mne.Transform("meg", "head")
for ch, point in zip(info["chs"], sphere_points(16, 0.1), strict=True):
    ch["loc"][:6] = *point, 0, 0, 0
rr = sphere_points(6, 0.04)
src = mne.setup_volume_source_space(pos=dict(rr=rr, nn=rr))
bem = make_sphere_surfaces((0.08, 0.088, 0.1), (0.3, 0.01, 0.4), n_triangles=320)

solution = mne_nystrom.make_nystrom_solution(bem, n_patches=20, order=1)
(folder / "solution.pickle").write_bytes(pickle.dumps(solution))
fwd = mne_nystrom.make_forward_nystrom(info, None, src, solution)
fwd.save(folder / "solution-fwd.fif")

if hasattr(mne_nystrom, "Head"):
    (ball,) = make_sphere_surfaces([0.015], [1.0], n_triangles=320)
    head = mne_nystrom.Head(bem).with_hole("hole", (0, 0, 0.1), 0.02, 1.0)
    head = head.with_tissue("cavity", (ball["rr"], ball["tris"]), 1.79, unit="m")
    head.save(folder / "patient-head.npz")
    (folder / "patient-head.pickle").write_bytes(pickle.dumps(head))
    fwd = mne_nystrom.make_forward_nystrom(info, None, src, head)
    fwd.save(folder / "patient-fwd.fif")
