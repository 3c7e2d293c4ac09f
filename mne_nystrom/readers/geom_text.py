"""The grammar of OpenMEEG's ``.geom`` files, versions 1.0 and 1.1, and of ``.cond``."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .text import Line, Lines, decode

_SECTION = re.compile(r"(Meshes|Interfaces|Domains)\s+(\d+)(\s.*)?", re.I)
_MESH_FILE = re.compile(r"MeshFile(?:\s*:\s*|\s+)(.+)", re.I)
_ENTRY = re.compile(r'(?:Mesh|Interface|Domain)(?:\s+([^:"]*?))?\s*:(.*)', re.I)


@dataclass(frozen=True)
class Description:
    """What a ``.geom`` file says, with every name that it uses defined.

    Attributes
    ----------
    mesh_file : Path or None
        A file of named meshes.
    meshes : dict
        The file of each further mesh.
    interfaces : dict
        The meshes that make up each closed surface.
    domains : dict
        For each domain, its interfaces and whether it lies inside of each.
    """

    mesh_file: Path | None
    meshes: dict[str, Path] = field(default_factory=dict)
    interfaces: dict[str, list[str]] = field(default_factory=dict)
    domains: dict[str, dict[str, bool]] = field(default_factory=dict)


def read_description(path: Path) -> Description:
    """Parse a ``.geom`` file."""
    mesh_file, sections = _sections(path)
    found = Description(mesh_file)
    for name, row in _named(sections.get("meshes", [])).items():
        found.meshes[name] = _file(row)
    for name, row in _named(sections["interfaces"]).items():
        if mesh_file or "meshes" in sections:
            # The signs are of no use, as the meshes' shapes say how they fit together.
            found.interfaces[name] = list(_signed(row, None))
        else:
            found.meshes[name], found.interfaces[name] = _file(row), [name]
    for name, row in _named(list(map(_with_colon, sections["domains"]))).items():
        found.domains[name] = _signed(row, found.interfaces)
    return found


def _sections(path: Path) -> tuple[Path | None, dict[str, list[Line]]]:
    """Split the file into sections of lines, each of them kept as one word."""
    lines = re.split(r"\r\n?|\n", decode(path.read_bytes()))
    mesh_file, headers, sections = None, {}, dict[str, list[Line]]()
    for number, line in enumerate(lines, 1):
        text = re.sub(r'("[^"]*")|#.*', r"\1", line).strip()
        row = Line(path, number, [text])
        version = re.match(r"\s*#\s*Domain\s+Description\s+(\S+)", line)
        if version and version[1] not in ("1.0", "1.1"):
            raise row.error(f"version {version[1]} is unknown; 1.0 and 1.1 are read")
        if found := _MESH_FILE.fullmatch(text):
            mesh_file = _file(row._replace(words=[found[1]]))
        elif found := _SECTION.fullmatch(text):
            if (name := found[1].lower()) in sections:
                raise row.error(f"this is the second list of {name}")
            headers[name], sections[name] = (row, int(found[2])), []
        elif text and not sections:
            raise row.error("expected MeshFile, or Meshes or Interfaces and a count")
        elif text:
            sections[name].append(row)
    for name, (header, count) in headers.items():
        if len(sections[name]) != count:
            raise header.error(
                f"{count} {name} are announced, but {len(sections[name])} follow; the "
                "file is truncated or the count is wrong"
            )
    for name in "interfaces", "domains":
        if not sections.get(name):
            raise row.error(f"the file lists no {name}; it may be truncated")
    return mesh_file, sections


def _with_colon(row: Line) -> Line:
    """Write a domain as version 1.1 does."""
    if _ENTRY.fullmatch(row.words[0]):
        return row
    words = row.words[0].split()
    if words[0].lower() != "domain" or len(words) < 3:
        raise row.error("expected Domain, a name and its interfaces")
    return row._replace(words=[f"Domain {words[1]}: {' '.join(words[2:])}"])


def _named(rows: list[Line]) -> dict[str, Line]:
    """Split the names off a section's lines. One without a name has its number."""
    entries = {}
    for number, row in enumerate(rows, 1):
        found = _ENTRY.fullmatch(row.words[0])
        name, rest = found.groups() if found else ("", row.words[0])
        if (name := name or str(number)) in entries:
            raise row.error(f"the name {name!r} is used twice")
        entries[name] = row._replace(words=[rest.strip()])
    return entries


def _signed(row: Line, known: Collection[str] | None) -> dict[str, bool]:
    """Read names, and whether each has a minus sign."""
    words = re.sub(r"(?<!\S)([+-])\s+", r"\1", row.words[0]).split()
    if known is not None and words[-1:] == ["shared"] and "shared" not in known:
        words.pop()
    names = {word.lstrip("+-"): word.startswith("-") for word in words}
    if not names or len(names) < len(words):
        raise row.error("expected one or more names, each of them once")
    if known is not None and (unknown := [name for name in names if name not in known]):
        raise row.error(
            f"there is no interface {unknown[0]!r}, only {', '.join(known)}"
        )
    return names


def _file(row: Line) -> Path:
    name = row.words[0].strip('"')
    # The folder may have come from Windows, or with another computer's paths.
    portable = Path(name.replace("\\", "/"))
    moved = portable.is_absolute() or re.match("[A-Za-z]:", name)
    for each in name, portable, portable.name if moved else name:
        with suppress(OSError):
            if (row.path.parent / each).is_file():
                return row.path.parent / each
    raise FileNotFoundError(*row.error(f"there is no mesh file {name[:200]!r}").args)


def read_conductivities(geom: Path, domains: Collection[str]) -> dict[str, float]:
    """Read the ``.cond`` of the same name, or else the one beside it that fits."""
    files = [path for path in geom.parent.iterdir() if path.suffix.lower() == ".cond"]
    for path in files:
        if path.stem == geom.stem:
            values = _read_cond(path)
            if missing := [name for name in domains if name not in values]:
                raise ValueError(f"{path}: it gives no value for {', '.join(missing)}.")
            return values
    fitting: dict[Any, dict[str, float]] = {}
    for path in files:
        with suppress(ValueError, KeyError, OSError):
            values = _read_cond(path)
            fitting[tuple(values[name] for name in domains)] = values
    if len(fitting) != 1:
        raise ValueError(
            f"{geom}: there is no {geom.stem}.cond beside it, and "
            f"{'more than one' if fitting else 'no'} other .cond file with the "
            f"conductivities of {', '.join(domains)}. Give the right one that name."
        )
    return fitting.popitem()[1]


def _read_cond(path: Path) -> dict[str, float]:
    values = {}
    for row in Lines.read(path).all:
        if len(row.words) != 2:
            raise row.error("expected a domain's name and its conductivity")
        name = row.words[0].removesuffix(":")
        if name in values:
            raise row.error(f"{name} has a conductivity already")
        if row.real(1) < 0:
            raise row.error(f"the conductivity of {name} is negative")
        values[name] = row.real(1)
    return values
