"""The public `Head`, and `read_head`."""

import os
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .adapter.heads.conductivity import warn_of_wrong_unit
from .adapter.heads.frames import Frames
from .adapter.heads.images import ImageLike
from .adapter.heads.loading import Bem, load_anatomy, read_anatomy, whole_head
from .adapter.heads.mended_layers import report_smoothing
from .adapter.heads.segmented.head import load_segmentation
from .adapter.heads.segmented.reading import LabelNames, Segmented
from .adapter.heads.subject.freesurfer import load_subject
from .adapter.heads.surface_input import Surfaces
from .adapter.heads.tissue_surfaces import load_solids
from .adapter.heads.tissues import (
    Conductivities,
    TissueNames,
    check_conducts,
    check_tissue_conductivity,
    find_tissues,
)
from .adapter.log import public, verbose
from .adapter.stored.head_files import write_head_file
from .anatomy import storage
from .anatomy.anatomy import Anatomy, Tissue
from .anatomy.carving import carve_solid
from .anatomy.holes import NoHole, drill
from .anatomy.roles import role_of
from .anatomy.thin import check_thickness
from .readers.bem_dicts import to_mne_surfaces
from .support.arrays import Array

_OUTSIDE = "outside"


class Head:
    """Tissues in any arrangement: layers, a folded brain, holes, cavities and metal.

    A head never changes: each ``with_`` method returns a new one. Pass it as ``bem``.

    Parameters
    ----------
    bem : path-like | list of dict | ConductorModel | Head | NystromSolution
        Whatever :func:`make_forward_nystrom` takes. Its layers are named ``brain``,
        ``csf``, ``skull`` and ``scalp``, as far as they exist.
    conductivity : array-like of float | dict | None
        In S/m: for the layers, inner to outer, or for some tissues by name. None
        takes those of ``bem``.

    Notes
    -----
    Positions are in metres, in the frame of the surfaces, which is MNE's MRI frame.
    """

    __module__ = "mne_nystrom"
    __slots__ = ("_anatomy",)

    _anatomy: Anatomy

    @public
    def __init__(self, bem: Bem, conductivity: Conductivities | None = None) -> None:
        self._anatomy = load_anatomy(bem, conductivity)

    @classmethod
    def _of(cls, anatomy: Anatomy) -> "Head":
        head = cls.__new__(cls)
        head._anatomy = anatomy
        return head

    @classmethod
    @verbose
    def from_freesurfer(
        cls,
        subject: str,
        subjects_dir: str | os.PathLike[str] | None = None,
        *,
        bem: Bem | None = None,
        conductivity: Conductivities | None = None,
        ventricles: bool = True,
        white: bool = False,
        repair: bool = False,
        verbose: bool | str | int | None = None,
    ) -> "Head":
        """Make a head with the folded brain in its CSF from a FreeSurfer subject.

        ``bem="T1", white=True`` gives the most accurate one. FreeSurfer need not be
        installed. :doc:`/freesurfer` lists the files that are read.

        Parameters
        ----------
        subject : str
            The name of the subject's folder.
        subjects_dir : path-like | None
            The folder that holds it. None takes ``SUBJECTS_DIR`` from the environment
            or from MNE's configuration.
        bem : "T1" | path-like | list | ConductorModel | Head | None
            The inner skull, outer skull and scalp, as :class:`Head` or
            :func:`make_head_model` takes them. ``"T1"`` finds them in ``mri/T1.mgz``.
            None reads ``inner_skull.surf``, ``outer_skull.surf`` and
            ``outer_skin.surf`` in the subject's ``bem``, and is ``"T1"`` if it has no
            skull. An inner skull alone gives a head for MEG, which ends with the CSF.
        conductivity : array-like of float | dict | None
            In S/m: for all tissues, inner to outer, or for some by name. The others
            keep what ``bem`` carries, or else get 0.3 (``brain``), 1.79 (``csf``),
            0.006 (``skull``) and 0.3 (``scalp``). With ``white`` they get SimNIBS's
            values, also where ``bem`` merely carries MNE's defaults.
        ventricles : bool
            Whether the ventricles are part of ``csf``. Otherwise they count as brain.
        white : bool
            Whether the white matter is a tissue, ``white``. Then ``brain`` is the grey.
        repair : bool
            Whether to mend the surfaces of ``bem``, as :func:`make_head_model` does.
        verbose : bool | str | int | None
            How much to log; see :func:`mne.verbose`.

        Returns
        -------
        head : Head
            The tissues, in the subject's MRI frame.

        Raises
        ------
        FileNotFoundError
            If the subject, or a file that is needed, is missing.
        ValueError
            If a file is damaged or does not match ``aseg.mgz``, if the T1 has no
            scalp, or if ``bem`` is not plain layers. Add holes and other tissues to
            the result instead.
        """
        given: Any = whole_head(bem) or bem
        flags = dict(ventricles=ventricles, white=white, repair=repair)
        return cls._of(
            load_subject(subject, subjects_dir, given, conductivity, **flags)
        )

    @classmethod
    @verbose
    def from_segmentation(
        cls,
        image: Segmented,
        labels: LabelNames,
        *,
        subject: str | None = None,
        subjects_dir: str | os.PathLike[str] | None = None,
        conductivity: Conductivities | None = None,
        verbose: bool | str | int | None = None,
    ) -> "Head":
        """Make a head with folded grey and white matter from a segmented MRI.

        Parameters
        ----------
        image : path-like | nibabel image | list
            A label volume of the whole head (NIfTI, MGZ or MINC), SimNIBS's ``m2m_``
            folder, or a list of probability maps, which count as the numbers from 1 up.
        labels : "simnibs" | "spm" | "roast" | dict
            The tool whose numbers these are, or the number or numbers of each of
            ``white``, ``brain`` (the grey matter), ``csf``, ``skull``, ``spongy``,
            ``scalp``, ``eyes``, ``blood``, ``muscle`` and ``air`` that exists.
        subject : str | None
            The FreeSurfer subject of the same MRI, in whose surface RAS the head then
            is. With None, it stays in the image's world frame.
        subjects_dir : path-like | None
            The folder that holds the subject. None takes ``SUBJECTS_DIR``.
        conductivity : dict | array-like of float | None
            In S/m, for some tissues by name, or for all layers, inner to outer. The
            others get SimNIBS's.
        verbose : bool | str | int | None
            How much to log; see :func:`mne.verbose`.

        Returns
        -------
        head : Head
            With ``white``, ``brain``, ``csf``, ``skull``, ``scalp`` and ``eyes``, as
            far as they exist.

        Raises
        ------
        ValueError
            If the image holds no labels, a number has no name, the tissues make no
            head by these labels, or the head is not the subject's.

        Notes
        -----
        The skull and scalp become smooth and closed, and the other tissues are folded
        into their hosts. The log tells how much volume moved where. See
        :doc:`/segmentations`.
        """
        return cls._of(
            load_segmentation(image, labels, subject, subjects_dir, conductivity)
        )

    def __repr__(self) -> str:
        tissues = (f"{name} {sigma:g}" for name, sigma in self.conductivity.items())
        return f"<Head | {', '.join(tissues)} S/m>"

    def __getstate__(self) -> dict[str, Array]:
        return storage.to_arrays(self._anatomy)

    def __setstate__(self, state: dict[str, Array]) -> None:
        self._anatomy = storage.from_arrays(state)

    @property
    def conductivity(self) -> dict[str, float]:
        """A copy of each tissue's conductivity in S/m, by its name."""
        return dict(zip(self._anatomy.names, self._anatomy.conductivity, strict=True))

    @public
    def with_tissue(
        self,
        name: str,
        surface: Surfaces | ImageLike,
        conductivity: float,
        *,
        within: TissueNames | None = None,
        unit: str | float = "auto",
        subject: str | None = None,
        subjects_dir: str | os.PathLike[str] | None = None,
        frame: str = "auto",
    ) -> "Head":
        """Turn the inside of a surface, or a mask, into a new tissue.

        Parameters
        ----------
        name : str
            The new tissue's name.
        surface : path-like | tuple | dict | list | nibabel image
            Any input of :func:`make_head_model`. It may have several closed pieces,
            and may cross other surfaces. What lies outside the head is left out.
            Or a volume that is 0 everywhere but in the tissue, whose affine leads to
            scanner RAS; it is smoothed by about a voxel, and keeps its volume.
        conductivity : float
            In S/m. 0 is air.
        within : str | sequence of str | None
            The tissues that it may replace. None means all.
        unit : "auto" | "m" | "cm" | "mm" | float
            The surface's unit, or its length in metres. ``"auto"`` takes the one in
            which the surface lies at the head.
        subject : str | None
            The FreeSurfer subject in whose MRI frame the head is. A mask, or a mesh in
            the scanner's frame, is moved there by the subject's ``mri/T1.mgz``.
        subjects_dir : path-like | None
            The folder that holds it. None takes ``SUBJECTS_DIR``.
        frame : "auto" | "lps" | "ras" | "head"
            The surface's frame: the scanner's LPS or RAS, or that of the head's own
            surfaces. ``"auto"`` takes the one that a file names, as 3D Slicer's do, or
            else the head's; without a ``subject`` it moves nothing, and warns. Another
            frame without one takes the head to be in scanner RAS.

        Returns
        -------
        head : Head
            The head with that tissue.
        """
        tissue, old = self._new_tissue(name, conductivity), self._anatomy
        index = len(old.tissues)
        hosts = range(index) if within is None else find_tissues(old, within, "within")
        frames = Frames.of(subject, subjects_dir, frame)
        solids = load_solids(name, surface, unit, frames, old)
        anatomy = replace(self._cleaned(), tissues=(*old.tissues, tissue))
        for solid in solids:
            anatomy = carve_solid(anatomy, solid, index, hosts)
        if not anatomy.walls({index}):
            where = (
                "head" if within is None else " and ".join(old.names[k] for k in hosts)
            )
            raise ValueError(
                f"The tissue {name!r} lies wholly outside the {where}. Check the unit "
                "of its surface, and its frame: one from the scanner needs the subject."
            )
        return self._checked(anatomy)

    @public
    def with_hole(
        self, name: str, center: ArrayLike, radius: float, conductivity: float
    ) -> "Head":
        """Replace the skull's whole thickness under a disc by a new tissue.

        Parameters
        ----------
        name : str
            The filling's name.
        center : array-like, shape (3,)
            In metres. The disc lies around the outer skull's closest point to it.
        radius : float
            In metres, measured in a straight line from that point. The hole's wall
            follows the outer skull's normal.
        conductivity : float
            The filling's, in S/m: that of CSF, of soft tissue, or of a plate.

        Returns
        -------
        head : Head
            The head with that hole. Where holes overlap, the later one holds.
        """
        tissue = self._new_tissue(name, conductivity)
        centre = _as_points(center, f"The center of {name!r}")
        if centre.shape != (3,):
            raise ValueError(f"The center of {name!r} must be one position.")
        if not (isinstance(radius, Real) and 0 < float(radius) < np.inf):
            raise ValueError(
                f"The radius of {name!r} must be a positive number of metres, got "
                f"{radius!r}."
            )
        try:
            anatomy = drill(self._cleaned(), tissue, centre, float(radius))
            if not anatomy.walls({len(anatomy.tissues) - 1}):
                raise NoHole(
                    "misses the skull, which other tissues have replaced there."
                )
        except NoHole as reason:
            raise ValueError(f"The hole {name!r} {reason}") from None
        return self._checked(anatomy)

    @public
    def with_conductivity(self, /, **by_name: float) -> "Head":
        """Change the conductivity of some tissues.

        Parameters
        ----------
        **by_name : float
            In S/m, such as ``skull=0.01``. 0 is air.

        Returns
        -------
        head : Head
            The head with those conductivities.
        """
        return Head(self, by_name)

    @public
    def tissue_at(self, points: ArrayLike) -> NDArray[np.str_]:
        """Name the tissue at each of some points.

        Parameters
        ----------
        points : array-like, shape (..., 3)
            In metres.

        Returns
        -------
        names : array of str, shape (...)
            ``"outside"`` for a point that is not in the head.
        """
        array = _as_points(points, "points")
        tissues = self._anatomy.tissue_at(array.reshape(-1, 3))
        names = np.array([*self._anatomy.names, _OUTSIDE])
        return names[tissues.reshape(array.shape[:-1])]

    @public
    def as_bem(self) -> list[dict[str, Any]]:
        """Return the smooth shells as MNE's BEM surfaces.

        Returns
        -------
        surfaces : list of dict
            Outer to inner, as :func:`mne.read_bem_surfaces` gives them, each with the
            conductivity of its layer. Holes and added tissues are left out. So is a
            folded brain, whose conductivity then fills the inner skull.
        """
        anatomy = self._anatomy
        # The first tissue of a shell is its layer, and later ones are holes in that.
        sigma = {one.shell: one.conductivity for one in anatomy.tissues[::-1]}
        first = anatomy.shells.index(anatomy.inner)
        if anatomy.inner in anatomy.folded_sheets:
            first += 1
        sigma[first] = sigma.get(len(anatomy.brain_shells) - 1, sigma[first])
        kept = range(first, len(anatomy.shells))
        return to_mne_surfaces(anatomy.shells[first:], [sigma[k] for k in kept])

    def save(self, fname: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the head to a file that :func:`read_head` reads.

        Parameters
        ----------
        fname : path-like
            It must end in ``-head.npz``.
        overwrite : bool
            Whether to replace a file that exists. If writing fails, that stays whole.
        """
        write_head_file(self._anatomy, Path(fname).expanduser(), overwrite)

    def _new_tissue(self, name: str, conductivity: float) -> Tissue:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"A tissue's name must be a line of text, got {name!r}.")
        if name in (*self._anatomy.names, _OUTSIDE):
            raise ValueError(
                f"The name {name!r} is already taken, and cannot be repeated. Choose "
                "another, or give all pieces of one tissue in one surface."
            )
        sigma = check_tissue_conductivity(name, conductivity)
        warn_of_wrong_unit([sigma], metal=True)
        return Tissue(str(name), sigma, role_of(name))

    def _cleaned(self) -> Anatomy:
        """Remove folds and voxel steps now, since a surface that is cut keeps them."""
        cleaned = self._anatomy.without_artefacts()
        for before, after in zip(
            self._anatomy.interfaces, cleaned.interfaces, strict=True
        ):
            report_smoothing(before.mesh, after.mesh)
        return cleaned

    def _checked(self, anatomy: Anatomy) -> "Head":
        check_thickness(anatomy, anatomy.folded)
        if not min(anatomy.conductivity) > 0:
            check_conducts(anatomy)
        return self._of(anatomy)


def _as_points(values: ArrayLike, name: str) -> Array:
    need = f"{name} must be finite x, y and z in metres"
    try:
        points = np.array(values, float)
    except (TypeError, ValueError):
        raise ValueError(f"{need}, got {values!r}.") from None
    if points.shape[-1:] != (3,) or not np.isfinite(points).all():
        raise ValueError(f"{need}, of shape (..., 3); got shape {points.shape}.")
    return points


@public
def read_head(fname: str | os.PathLike[str], *, unit: str | float = "auto") -> Head:
    """Read a head from one file.

    Parameters
    ----------
    fname : path-like
        A ``-head.npz`` file of :meth:`Head.save`; OpenMEEG's ``.geom``, nested or not,
        with the ``.cond`` file beside it, whose domains' names become the tissues';
        or any file from which :func:`make_head_model` reads a whole head.
    unit : "auto" | "m" | "cm" | "mm" | float
        As in :func:`make_head_model`. A ``-head.npz`` file is in metres.

    Returns
    -------
    head : Head
        The head.
    """
    return Head._of(read_anatomy(fname, unit))
