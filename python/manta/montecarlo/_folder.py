"""A study on disk: a JSON manifest, and an `.npz` file for each chunk of runs.

A file appears under its name only once it is whole. Checksums show any damage that comes later.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base.checks import Array
from .._base.formats import FORMAT_VERSION, require_readable
from .._base.memory import require_room
from ._result import MonteCarloResult
from ._rows import STATUSES, RowLayout, Tables, indices

_FORMAT = "manta.montecarlo"
_MANIFEST, _CHUNKS, _UNFINISHED = "manifest.json", "runs-*.npz", ".manta-partial"


class Folder:
    """The stored runs of one study and one seed."""

    def __init__(self, path: Path, fingerprint: str, seed: int, layout: RowLayout, times: Array) -> None:
        self._path, self._fingerprint, self._seed, self._layout, self._times = path, fingerprint, seed, layout, times
        self._label = f"{fingerprint} {seed}"

    def claim(self, runs: range) -> None:
        """Notes that `runs` are wanted. It refuses a folder that holds something else, and then changes nothing."""
        self._path.mkdir(parents=True, exist_ok=True)
        wanted = self._wanted_so_far()
        for leftover in self._path.glob(f"*{_UNFINISHED}"):
            leftover.unlink(missing_ok=True)
        if runs not in wanted:
            manifest = {
                "format": _FORMAT,
                "version": FORMAT_VERSION,
                "seed": self._seed,
                "fingerprint": self._fingerprint,
                "wanted": [[each.start, each.stop, each.step] for each in (*wanted, runs)],
                "layout": self._layout.store(),
                "times": self._times.tolist(),
            }
            self._write(
                _MANIFEST, lambda file: file.write(json.dumps(manifest | {"checksum": _checksum(manifest)}).encode())
            )

    def _wanted_so_far(self) -> list[range]:
        try:
            stored, wanted = _read_manifest(self._path)
        except (FileNotFoundError, _Damaged) as error:
            # Each chunk says whose it is, so the manifest can be written anew.
            labels = {label for file in self._path.glob(_CHUNKS) if (label := _label_of(file))}
            if labels - {self._label}:
                raise ValueError(f"{self._path} holds runs of another study or seed; choose another folder") from None
            if not labels and isinstance(error, _Damaged):
                raise
            return []
        if stored._seed != self._seed:
            raise ValueError(
                f"{self._path} holds runs of the seed {stored._seed}, not {self._seed}; choose another folder"
            )
        if stored._fingerprint != self._fingerprint:
            raise ValueError(f"{self._path} holds runs of another study; choose another folder")
        return wanted

    def chunks(self, within: range | None = None, *, discard_damaged: bool = False) -> Iterator[Tables]:
        """The chunks that are whole, or those of them that may overlap the runs `within`."""
        for file in sorted(self._path.glob(_CHUNKS)):
            first, _, last = file.stem.removeprefix("runs-").partition("-")
            if not (first.isdecimal() and last.isdecimal()):
                continue
            if within is None or (int(first) <= within[-1] and int(last) >= within[0]):
                if chunk := self._read(file):
                    yield chunk
                elif discard_damaged and _label_of(file) in (None, self._label):
                    file.unlink()

    def _read(self, file: Path) -> Tables | None:
        if (arrays := _arrays(file, "study", "runs", "varied", "rows")) is None or str(arrays[0]) != self._label:
            return None
        _, runs, varied, rows = arrays
        width = self._layout.width(len(self._times))
        shapes = [(runs.size,), (runs.size, self._layout.varied_width), (runs.size, width)]
        fits = [(x.shape, x.dtype) for x in (runs, varied, rows)] == list(zip(shapes, ("u8", "f8", "f8"), strict=True))
        return Tables(runs, varied, rows) if fits and np.isin(rows[:, 0], range(len(STATUSES))).all() else None

    def save(self, chunk: Tables) -> None:
        """Writes a chunk, whole or not at all."""
        name = f"runs-{chunk.runs[0]:09}-{chunk.runs[-1]:09}.npz"
        self._write(
            name, lambda file: np.savez(file, study=self._label, runs=chunk.runs, varied=chunk.varied, rows=chunk.rows)
        )

    def _write(self, name: str, write: Callable[[IO[bytes]], object]) -> None:
        partial = self._path / f"{name}{_UNFINISHED}"
        try:
            with partial.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._path / name)
        except OSError as error:
            error.add_note(f"The runs already in {self._path} are safe, and running again goes on from them.")
            raise
        finally:
            with suppress(OSError):
                partial.unlink()


class _Damaged(ValueError):
    pass


def _arrays(file: Path, *names: str) -> list[Any] | None:
    """None if the file is damaged, which the readers of zip and of npy report by many kinds of exception."""
    with file.open("rb") as opened:
        try:
            with np.load(opened, allow_pickle=False) as archive:
                return [archive[name] for name in names]
        except Exception:
            return None


def _label_of(file: Path) -> str | None:
    arrays = _arrays(file, "study")
    return None if arrays is None else str(arrays[0])


def _checksum(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()


def _read_manifest(path: Path) -> tuple[Folder, list[range]]:
    file = path / _MANIFEST
    damaged = _Damaged(f"{file} is damaged, or is not the manifest of a study")
    try:
        manifest = json.loads(file.read_bytes())
        is_ours, version = manifest["format"] == _FORMAT, manifest["version"]
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if not is_ours:
        raise damaged
    require_readable(version, f"study in {path}")
    if manifest.pop("checksum", None) != _checksum(manifest):
        raise damaged
    try:
        layout, times = RowLayout(**manifest["layout"]), np.array(manifest["times"], float).ravel()
        Tables.empty(indices(range(0)), layout, len(times))
        wanted = [range(*each) for each in manifest["wanted"]]
        return Folder(path, str(manifest["fingerprint"]), int(manifest["seed"]), layout, times), wanted
    except (ValueError, KeyError, TypeError, AttributeError):
        raise damaged from None


def load(folder: str | os.PathLike[str]) -> MonteCarloResult:
    """Reads every run that a study has written to a folder. It needs neither the study nor pickle, and changes nothing.

    Args:
        folder: The folder that was given to `MonteCarlo.run` as `out`.

    Returns:
        The results. Their `complete` tells whether all the runs that were ever asked for there are present and
        undamaged.

    Raises:
        FileNotFoundError: If the folder holds no study.
        ValueError: If its manifest is damaged, or was written by a later release.
    """
    path = Path(folder)
    if not (path / _MANIFEST).is_file():
        raise FileNotFoundError(f"{path} holds no study: it has no {_MANIFEST}")
    stored, wanted = _read_manifest(path)
    layout, times = stored._layout, stored._times
    size = sum(file.stat().st_size for file in path.glob(_CHUNKS))
    require_room(2 * size / 8, f"loading {path}", "read a part of it with study.run(range(...), seed=..., out=...)")
    chunks = list(stored.chunks())
    runs = np.unique(np.concatenate([np.empty(0, np.uint64), *(chunk.runs for chunk in chunks)]))
    tables = Tables.empty(runs, layout, len(times))
    while chunks:
        tables.take(chunks.pop())
    is_whole = (len(each) <= len(runs) and np.isin(indices(each), runs).all() for each in wanted)
    return MonteCarloResult(layout, times, stored._seed, tables, complete=all(is_whole))
