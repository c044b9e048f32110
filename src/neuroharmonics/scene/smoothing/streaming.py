"""Smoothing the maps of one file after another, a run at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.notices import collect_notices, notify
from neuroharmonics.core.progress import Progress, stage
from neuroharmonics.core.threads import parallel_map
from neuroharmonics.core.zeros import notify_of_zeros
from neuroharmonics.files.cifti import SIDES
from neuroharmonics.files.inputs import PathLike, reading, split_part
from neuroharmonics.files.maps.encoding import holds_float32
from neuroharmonics.files.maps.stored import OpenMaps, StoredMap
from neuroharmonics.laplace import SplineFit
from neuroharmonics.nodes.models import surface_of
from neuroharmonics.scene.smoothing.hemispheres import Source, map_on_each, masks_for
from neuroharmonics.scene.smoothing.maps import notify_of_labels
from neuroharmonics.scene.smoothing.method import Method, Smoother, Tally

# Small files are smoothed together, up to this many maps, which keeps every thread busy.
_BATCH = 32


class Stream:
    """Keeps the smoothers from file to file, and what the summary needs.

    `fits` has each file's spline, without its values, and `first` the first source with its first
    map (rows, 1) before and after. `masks` are those of the file in hand.
    """

    def __init__(
        self,
        method: Method,
        weights: PathLike | None,
        mask: PathLike | None,
        labels: Sequence[int | str],
        *,
        zeros_missing: bool,
    ) -> None:
        self._method, self._weights, self._mask, self._labels = method, weights, mask, labels
        self._zeros_missing, self._several = zeros_missing, False
        self.tally, self.used_kernel = Tally(), False
        self.fits: list[SplineFit | None] = []
        self.first: tuple[Source, Array, Array] | None = None
        self.masks: list[Array] = []
        self._prepared: Source | None = None
        self._smoothers: list[Smoother | None] = []
        self._fit: SplineFit | None = None

    def smoothed(
        self, sources: Iterable[Source], targets: Sequence[Path], progress: Progress
    ) -> Iterator[tuple[Source, OpenMaps]]:
        """Each source with its smoothed maps, which must be read before the next is asked for."""
        done, self._several = 0, len(targets) > 1
        for batch in self._batches(sources):
            count, rest = sum(each.maps.map_count for each in batch), len(targets) - done
            self._prepare(batch[0], count * rest // len(batch))
            single = all(map(holds_float32, targets[done : done + len(batch)]))
            kind = np.dtype(np.float32 if single else np.float64)
            part = stage(progress, done / len(targets), (done + len(batch)) / len(targets))
            if count > _BATCH and not self._method.chooses_gamma:
                yield batch[0], self._by_runs(batch[0], kind, part)
                self.fits.append(self._fit)
            else:
                yield from self._together(batch, kind, part)
            self.tally.maps += count
            done += len(batch)

    def _batches(self, sources: Iterable[Source]) -> Iterator[list[Source]]:
        batch: list[Source] = []
        for source in sources:
            if source.maps.names:
                notify_of_labels(source.name)
            count = sum(each.maps.map_count for each in (*batch, source))
            apart = count > _BATCH or self._method.chooses_gamma
            if batch and (apart or not source.lies_like(batch[0])):
                yield batch
                batch = []
            batch.append(source)
        yield batch

    def _prepare(self, source: Source, expected: int) -> None:
        if self._prepared is None or not source.lies_like(self._prepared):
            self._prepared, self._smoothers = source, []  # The old kernels go first.
            self.masks = masks_for(source, self._mask, self._labels)
            self._smoothers = self._new_smoothers(source)
        for smoother in filter(None, self._smoothers):
            smoother.expect(expected)

    def _new_smoothers(self, source: Source) -> list[Smoother | None]:
        """One for each hemisphere, made side by side; None for one that the mask leaves out."""
        weights = map_on_each(source, self._weights, "The weights") if self._weights else []
        surfaces = [surface_of(model) for model in source.models]

        def make(index: int) -> tuple[Smoother | None, list[str]]:
            inside, trust = self.masks[index], weights[index].values[:, 0] if weights else None
            if not inside.any() and any(mask.any() for mask in self.masks):
                return None, []
            own = None if self._method.basis and not self._mask else inside
            with collect_notices(forward=False) as notices:
                return Smoother(self._method, surfaces[index], own, trust), notices

        made = parallel_map(make, range(len(surfaces)))
        for part, (_, notices) in zip(source.parts, made, strict=True):
            side = f"On the {SIDES[part.structure]}: " if len(made) > 1 else ""
            for notice in notices:
                notify(side + notice)
        return [smoother for smoother, _ in made]

    def _by_runs(self, source: Source, kind: np.dtype, progress: Progress) -> OpenMaps:
        count = source.maps.map_count

        def runs(size: int) -> Iterator[Array]:
            given, empty = source.maps.runs(min(size, source.maps.run_size)), []

            def following(start: int) -> Array:
                run = next(given)
                part = stage(progress, start / count, (start + run.shape[1]) / count)
                smoothed, has_values = self._smooth(source, run, kind, part)
                empty.extend((start + np.flatnonzero(~has_values)).tolist())
                if start + run.shape[1] == count:
                    self._check_empty(source, empty)
                return smoothed

            smoothed = map(following, range(0, count, min(size, source.maps.run_size)))
            # A format that cannot be written in runs asks for all the maps at once.
            return smoothed if size <= source.maps.run_size else iter([np.hstack(list(smoothed))])

        return replace(source.maps, runs=runs, names={})

    def _together(
        self, batch: list[Source], kind: np.dtype, progress: Progress
    ) -> Iterator[tuple[Source, OpenMaps]]:
        given = []
        for source in batch:
            with reading(split_part(source.path)[0]):
                given.append(source.maps.read())
        smoothed, has_values = self._smooth(batch[0], np.hstack(given), kind, progress)
        start = 0
        for source in batch:
            own = slice(start, start := start + source.maps.map_count)
            self._check_empty(source, np.flatnonzero(~has_values[own]).tolist())
            self.fits.append(self._fit)
            runs = StoredMap(smoothed[:, own]).opened().runs
            yield source, replace(source.maps, runs=runs, names={})

    def _smooth(
        self, source: Source, run: Array, kind: np.dtype, progress: Progress
    ) -> tuple[Array, Array]:
        """A run (rows, maps) smoothed, and which of its maps had a value. It may be overwritten."""
        first, smoothed = run[:, :1].astype(float), run.astype(kind, copy=False)
        has_values = np.zeros(run.shape[1], bool)
        self._fit = None
        for index, (part, smoother) in enumerate(zip(source.parts, self._smoothers, strict=True)):
            if smoother is None:
                smoothed[part.rows] = np.nan
                self.tally.missing += smoothed[part.rows].size
                continue
            share = stage(progress, index / len(source.parts), (index + 1) / len(source.parts))
            values = part.on_vertices(run)
            if self._zeros_missing:
                values[values == 0] = np.nan
            elif self.first is None:
                notify_of_zeros(values[:, 0], smoother.inside)
            usable = np.asarray(np.isfinite(values)[smoother.inside].any(axis=0))
            results = self._smooth_usable(smoother, values, usable, kind, share)
            self.tally.add(smoother.areas, values, results)
            self.tally.missing -= (part.vertex_count - len(part.vertices)) * run.shape[1]
            np.take(results.astype(kind, copy=False), part.vertices, 0, smoothed[part.rows], "clip")
            has_values |= usable
            self.used_kernel |= smoother.used_kernel
        if self.first is None:
            before = np.where((first == 0) & self._zeros_missing, np.nan, first)
            self.first = source, before, smoothed[:, :1].astype(float)
        return smoothed, has_values

    def _smooth_usable(
        self, smoother: Smoother, values: Array, usable: Array, kind: np.dtype, progress: Progress
    ) -> Array:
        """The second hemisphere takes the γ that was chosen for the first."""
        if not usable.all():
            results = np.full(values.shape, np.nan, kind)
            if usable.any():
                some = values[:, usable]
                results[:, usable] = self._smooth_usable(
                    smoother, some, usable[usable], kind, progress
                )
            return results
        gamma = self._fit.gamma if self._fit else None
        results = smoother.smooth(values, progress, gamma=gamma, dtype=kind)
        if self._fit is None and smoother.fit is not None:
            self._fit = replace(smoother.fit, values=np.empty(0))
        return results

    def _check_empty(self, source: Source, empty: list[int]) -> None:
        if len(empty) == source.maps.map_count:
            which = f" in {source.path}" if self._several else ""
            raise InputError(
                f"The map{which} has no value to work on: every vertex is missing or outside the "
                "mask. Check the mask, and whether zeros should count as missing."
            )
        if empty:
            notify(f"Maps {listed(empty)} (from 0) of {source.path} have no value and stay empty.")
