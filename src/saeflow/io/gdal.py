"""What GDAL's formats need: the files that go with a shapefile, and a path that it can read."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SIDECARS = {".shp": (".dbf", ".shx", ".prj", ".cpg"), ".dbf": (".cpg",)}


def sidecars(path: Path) -> list[Path]:
    """The files beside it that hold its codes, index, projection or encoding."""
    found = []
    for suffix in _SIDECARS.get(path.suffix.lower(), ()):
        spellings = (path.with_suffix(each) for each in (suffix, suffix.upper()))
        found += [each for each in spellings if each.is_file()][:1]
    return found


@contextmanager
def plain_path(path: Path) -> Iterator[Path]:
    """The file, or a copy of it if pyogrio would take its path for a URL or an archive's member."""
    if not re.search(r"[!?#;]|\.zip", str(path), re.IGNORECASE):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for each in (path, *sidecars(path)):
            shutil.copyfile(each, Path(folder, "copy" + each.suffix.lower()))
        yield Path(folder, "copy" + path.suffix.lower())
