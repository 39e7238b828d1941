"""Paths and globs, read as a shell reads them."""

import fnmatch
import os
from pathlib import Path


def user_path(path: Path | str) -> Path:
    """The path, with a leading `~` as the home folder."""
    return Path(os.path.expanduser(path))


def find_files(folder: Path, pattern: str | Path) -> list[Path]:
    """The files that a path or glob names. Letter case counts only where it tells files apart.

    Neither `*` nor `**` matches a hidden name, such as `.ipynb_checkpoints`.
    """
    path = user_path(str(pattern).replace("\\", "/"))
    places = [Path(path.anchor) if path.anchor else folder]
    for part in (path / "*" if path.name == "**" else path).parts[bool(path.anchor) :]:
        places = [match for place in places if place.is_dir() for match in _children(place, part)]
    return sorted({place for place in places if place.is_file()})


def _children(folder: Path, pattern: str) -> list[Path]:
    try:
        if pattern != "**" and (folder / pattern).exists():
            return [folder / pattern]
        children = [c for c in folder.iterdir() if pattern[0] == "." or c.name[0] != "."]
    except OSError:
        return []
    if pattern == "**":
        below = [child for child in children if child.is_dir() and not child.is_symlink()]
        return [folder, *(deeper for child in below for deeper in _children(child, pattern))]
    return [child for child in children if fnmatch.fnmatchcase(child.name.lower(), pattern.lower())]
