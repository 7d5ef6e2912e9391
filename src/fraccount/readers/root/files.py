"""The files that a model names: where they are, which of them were read, and the histograms in them."""

import glob
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from fraccount.errors import InputError
from fraccount.model.histogram import Histogram, Points
from fraccount.readers.root.objects import read_template
from fraccount.readers.root.opening import RootFile, is_url
from fraccount.readers.text import unreadable

_MOST_OPEN = 64


class Files:
    """Reads files named relative to `base`, each once. `paths` lists the local ones that were used."""

    def __init__(self, base: Path) -> None:
        self.base = Path(base)
        self._paths: dict[Path, None] = {}
        self._open: dict[str, RootFile] = {}
        self._templates: dict[tuple[str, str], Histogram | Points] = {}
        self._sums: dict[tuple[str, str, str], float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._open:
            self._open.popitem()[1].close()

    @property
    def paths(self) -> list[Path]:
        """The local files used so far, as absolute paths."""
        return list(self._paths)

    def split(self, text: str) -> tuple[str, str]:
        """The file, as written, and the object of "file.root:folder/object". Without an object, that is "".

        Both may hold colons. The files that exist decide, then the ending ".root", then the last colon.
        """
        text = text.strip()
        start = 0
        if is_url(text):
            start = text.find("/", text.index("://") + 3) % (len(text) + 1)
        elif os.path.splitdrive(text)[0]:
            start = 2
        colons = [index for index in range(start, len(text)) if text[index] == ":"]
        named = [index for index in colons if text[:index].rstrip().lower().endswith(".root")]
        places = [*named, *reversed(colons), len(text)]
        place = places[0]
        if len(colons) > 1 or not named:
            place = next((index for index in places if self._matches(text[:index].rstrip())), place)
        return text[:place].rstrip(), text[place + 1 :].strip()

    def expand(self, pattern: str) -> list[str]:
        """The files that a name or a glob stands for, as absolute paths sorted by name. A URL stands for itself."""
        file = self._locate(pattern)
        if is_url(file):
            if "*" in file:
                raise InputError(f"{pattern}: a URL cannot hold a wildcard; list the files one by one")
            return [file]
        if not (found := self._matches(pattern)):
            if re.search(r"[*?]", pattern):
                raise InputError(f"{file}: no file matches this pattern; check it against the folder")
            raise unreadable(file, IsADirectoryError() if os.path.isdir(file) else FileNotFoundError())
        self._paths.update(dict.fromkeys(map(Path, found)))
        return found

    def has(self, file: str, name: str) -> bool:
        """Whether the file, which must exist, has an object of this name."""
        return self._file(self._locate(file)).has(name)

    def histogram(self, file: str, name: str) -> Histogram | Points:
        """A TH1, TH2 or TH3, the sum of a THStack, or the points of a graph."""
        key = self._locate(file), name
        if key not in self._templates:
            self._templates[key] = read_template(self._file(key[0]), name)
        return self._templates[key]

    def branch_sum(self, files: Iterable[str], tree: str, branch: str) -> float:
        """The sum of a branch, or of an expression, over the files. As in a fill, a file listed twice counts once."""
        from fraccount.readers.root.trees import distinct, total

        keys = [(file, tree, branch) for file in distinct(map(self._absolute, files))]
        for key in keys:
            if key not in self._sums:
                self._sums[key] = total(*key)
                self._note(key[0])
        return math.fsum(self._sums[key] for key in keys)

    def _locate(self, file: str) -> str:
        file = os.fspath(file)
        if file.startswith("file://"):
            file = unquote(urlsplit(file).path)
        return file if is_url(file) else str(self.base / os.path.expanduser(file))

    def _absolute(self, file: str) -> str:
        file = self._locate(file)
        return file if is_url(file) else str(Path(file).absolute())

    def _matches(self, pattern: str) -> list[str]:
        """A name that exists is no pattern, and brackets are first tried as plain letters."""
        if is_url(file := self._absolute(pattern)) or "\0" in file:
            return []
        if os.path.isfile(file):
            return [file]
        base, pattern = self.base.absolute(), os.path.expanduser(pattern)
        for form in dict.fromkeys((pattern.replace("[", "[[]"), pattern)):
            names = sorted(str(base / name) for name in glob.glob(form, root_dir=base, recursive=True))
            if found := list(filter(os.path.isfile, names)):
                return found
        return []

    def _file(self, file: str) -> RootFile:
        if file not in self._open:
            if len(self._open) >= _MOST_OPEN:
                self._open.pop(next(iter(self._open))).close()
            self._open[file] = RootFile(file)
            self._note(file)
        return self._open[file]

    def _note(self, file: str) -> None:
        if not is_url(file):
            self._paths[Path(file).absolute()] = None
