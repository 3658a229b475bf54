"""Count the turns that a wave has made round a periodic axis.

A snapshot shows its position only up to whole turns, and an interpolant needs one that does not
jump. Each step of the count lists a few ways to add turns, and measures how badly each fits. It
takes the plainest of those that fit, and reports a doubt if the data cannot rule out another.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array, kernel
from ...design._design import Design

_SLACK = 0.1  # turns: a count fits if it misses by less than this plus twice the least miss
_FIRST_STEPS = np.array([np.nan, 0, -1, 1, -2, 2])  # NaN takes every step the short way round
_NEIGHBOURS = 3  # steps on each side, which give a speed
_REACH = 100  # times the span of the reports: a time 0 that lies further back is a calendar's
_N_SEARCHED, _SPARE_RUNS = 4096, 5  # with fewer runs to spare, one of so many would fit by chance


class Count(NamedTuple):
    """The ``turns`` of some points, and whether other speeds or other starts fit as well."""

    turns: Array
    speeds_in_doubt: bool
    starts_in_doubt: bool


class _Links(NamedTuple):
    """The minimum spanning tree of the runs, in which each run comes after its parent."""

    runs: Array
    parents: Array
    offsets: Array  # between their parameters

    @classmethod
    def of(cls, points: Array) -> "_Links":
        """Grow it from the first point, by Prim's method."""
        distances, nearest = np.full(len(points), np.inf), np.zeros(len(points), int)
        is_left, runs = np.ones(len(points), bool), np.zeros(len(points), int)
        for k in range(1, len(points)):
            is_left[runs[k - 1]] = False
            to_last = np.square(points - points[runs[k - 1]]).sum(axis=1)
            is_nearer = is_left & (to_last < distances)
            nearest[is_nearer], distances[is_nearer] = runs[k - 1], to_last[is_nearer]
            runs[k] = np.argmin(np.where(is_left, distances, np.inf))
        return cls(runs[1:], nearest[runs[1:]], points[runs[1:]] - points[nearest[runs[1:]]])

    def differences(self, values: Array) -> Array:
        return np.asarray(values[..., self.runs] - values[..., self.parents])

    def along_trend(self, differences: Array) -> Array:
        """Add turns to rows of differences, so that long links keep the slope of shorter ones."""
        sizes, found = _size_classes(np.linalg.norm(self.offsets, axis=1)), _wrapped(differences).T
        for size in np.unique(sizes)[1:]:
            slopes = np.linalg.lstsq(self.offsets[sizes < size], found[sizes < size], rcond=1e-9)[0]
            found[sizes == size] += np.rint(
                self.offsets[sizes == size] @ slopes - found[sizes == size]
            )
        return found.T

    def misses(self, differences: Array, *trends: Array) -> Array:
        """Return for each row of differences the most that a linear function leaves of them."""
        terms = np.column_stack([self.offsets, *trends])
        left = differences.T - terms @ np.linalg.lstsq(terms, differences.T, rcond=1e-9)[0]
        return np.asarray(np.abs(left).max(axis=0, initial=0))


def count_turns(turns: Array, design: Design, kept: Array) -> Count:
    """Add whole turns to those of the design's points in the mask ``kept``, using no others."""
    runs, times = _reports(design, kept)
    links = _Links.of(design.scaled(False)[[points[0] for points in runs]])
    counted, speeds_in_doubt = turns.copy(), False
    paths = [turns[points] for points in runs]
    if design.time is not None:
        paths, speeds_in_doubt = _along_runs(paths, [times[points] for points in runs], links)
    added, starts_in_doubt = _across_runs(paths, [times[points] for points in runs], links)
    for points, path, whole in zip(runs, paths, added, strict=True):
        counted[points] = path + whole
    return Count(counted, speeds_in_doubt, starts_in_doubt)


def in_the_same_gap(options: Array, design: Design, across_runs: bool) -> Array:
    """Choose one of each point's cuts, so that they move as the wave does.

    The first option is the best match, which jumps to another gap when one pulse outgrows another.
    A run starts from that, or ``across_runs`` from the option nearest to its neighbour's.
    """
    (runs, times), cuts = _reports(design, np.ones(len(options), bool)), options[:, 0].copy()
    if across_runs:
        starts = np.array([points[0] for points in runs])
        links = _Links.of(design.scaled(False)[starts])
        for start, parent in zip(starts[links.runs], starts[links.parents], strict=True):
            cuts[start] = _nearest(options[start], cuts[parent, None])[0]
    for points in (each for each in runs if len(each) > 1):
        cuts[points] = _track(cuts[points[0]], options[points], np.diff(times[points]))
    return cuts


def _track(start: float, options: Array, lengths: Array) -> Array:
    """Keep the speed of each possible first step, and take the track with the fewest jumps."""
    tracks, steps = [np.full(options.shape[1], start), options[1]], _wrapped(options[1] - start)
    for own, stretch in zip(options[2:], lengths[1:] / lengths[:-1], strict=True):
        expected = tracks[-1] + steps * stretch
        tracks.append(_nearest(own, expected))
        steps = steps * stretch + _wrapped(tracks[-1] - expected)
    jumps = np.abs(_wrapped(np.diff(tracks - options[:, :1], axis=0))).sum(axis=0)
    return np.array(tracks)[:, np.argmin(jumps)]


def _nearest(options: Array, places: Array) -> Array:
    return options[np.argmin(np.abs(_wrapped(options - places[:, None])), axis=1)]


def _reports(design: Design, kept: Array) -> tuple[list[Array], Array]:
    """Return the kept points of each run in the order of time, and the times of all points."""
    points = np.flatnonzero(kept)
    if design.time is None:
        return list(points[:, None]), np.zeros(len(kept))
    times = design.points[:, design.time]
    points = points[np.lexsort((times[points], design.runs[points]))]
    return np.split(points, np.flatnonzero(np.diff(design.runs[points])) + 1), times


def _along_runs(paths: list[Array], times: list[Array], links: _Links) -> tuple[list[Array], bool]:
    """Even reports allow many speeds, so take the slowest that are smooth across the runs."""
    lengths = [np.diff(each) for each in times]
    options = [_ways_along(path, own) for path, own in zip(paths, lengths, strict=True)]
    steps, speeds = zip(*options, strict=True)
    ways = [[int(np.argmin(np.abs(each))) for each in speeds]]
    for first in range(len(speeds[0])):
        way = [first] * len(speeds)
        for run, parent in zip(links.runs, links.parents, strict=True):
            way[run] = int(np.argmin(np.abs(speeds[run] - speeds[parent][way[parent]])))
        ways.append(way)
    by_way = np.array([[speeds[run][k] for run, k in enumerate(way)] for way in ways])
    shortest = np.median([own.min() for own in lengths if len(own)] or 0)
    fits = _fits(links.misses(links.differences(by_way) * shortest))
    way = ways[np.argmin(np.where(fits, np.abs(by_way).mean(axis=1), np.inf))]
    chosen = [own[k] for own, k in zip(steps, way, strict=True)]
    is_in_doubt = any(
        np.quantile(np.abs(own) * length.min() / length, 0.75) > 0.5 and np.ptp(others) > 0
        for own, length, others in zip(chosen, lengths, speeds, strict=True)
        if len(own)
    )
    return [
        np.cumsum([path[0], *own]) for path, own in zip(paths, chosen, strict=True)
    ], is_in_doubt


def _ways_along(path: Array, lengths: Array) -> tuple[Array, Array]:
    """Return the steps of each way to count a run that fits, and its first speed."""
    if not len(lengths):
        return np.empty((1, 0)), np.zeros(1)
    order = np.argsort(_size_classes(lengths), kind="stable")  # then in the order of time
    steps = np.tile(_wrapped(np.diff(path)), (len(_FIRST_STEPS), 1))
    misses = [_count(*each, lengths, order) for each in zip(steps, _FIRST_STEPS, strict=True)]
    steps = steps[_fits(np.array(misses))]
    return steps, np.median((steps / lengths)[:, order[:_NEIGHBOURS]], axis=1)


@kernel
def _count(steps: Array, first: float, lengths: Array, order: Array) -> float:
    """Add turns to each step in ``order``, to keep the speed of the nearest that are counted.

    The first gets ``first`` turns, and with NaN none gets any. Returns the largest surprise.
    """
    is_counted, miss = np.zeros(len(steps), np.bool_), 0.0
    for k in order:
        distance = duration = 0.0
        for side in (-1, 1):
            j, n_found = k + side, 0
            while 0 <= j < len(steps) and n_found < _NEIGHBOURS:
                if is_counted[j]:
                    distance, duration = distance + steps[j], duration + lengths[j]
                    n_found += 1
                j += side
        expected = lengths[k] * distance / duration if duration else first
        if not np.isnan(first):
            steps[k] += np.rint(expected - steps[k])
        if duration:
            miss = max(miss, abs(steps[k] - expected))
        is_counted[k] = True
    return miss


def _across_runs(paths: list[Array], times: list[Array], links: _Links) -> tuple[Array, bool]:
    """Return the turns to add to each run, so that neighbours are close where their trends meet.

    That is at time 0 or at the first report. If neither fits, earlier times are searched, and
    neighbours that lie far apart may differ by as much as the close ones suggest.
    """
    starts, ends = np.array([each[[0, -1]] for each in times]).T
    firsts, lasts = np.array([each[[0, -1]] for each in paths]).T
    speeds = np.full(len(paths), (lasts - firsts).sum() / ((ends - starts).sum() or 1))
    np.divide(lasts - firsts, ends - starts, out=speeds, where=ends > starts)
    start = np.median(starts)
    gaps, drifts = links.differences(firsts - speeds * (starts - start)), links.differences(speeds)
    ago = np.array([start if abs(start) < _REACH * (ends.max() - start) else 0, 0])

    apart = gaps - np.outer(ago, drifts)
    differences = _wrapped(apart)
    misses = links.misses(differences, drifts)
    if misses.min() > _SLACK:
        further, others = apart, links.along_trend(apart)
        if drifts.any() and len(gaps) > links.offsets.any(axis=0).sum() + _SPARE_RUNS:
            earlier = gaps - np.outer(
                np.arange(_N_SEARCHED) * _SLACK / np.abs(drifts).max(), drifts
            )
            further, others = np.vstack([apart, earlier]), np.vstack([others, _wrapped(earlier)])
        their_misses = links.misses(others, drifts)
        if not _fits(np.append(misses, their_misses))[: len(misses)].any():
            apart, differences, misses = further, others, their_misses
    fits = _fits(misses)
    closest = np.argmin(np.abs(differences[fits]).max(axis=1, initial=0).round(2))
    added, counts = np.zeros(len(paths)), np.rint(apart - differences)[fits]
    for run, parent, count in zip(links.runs, links.parents, counts[closest], strict=True):
        added[run] = added[parent] - count
    return added, bool(np.any(counts != counts[closest]))


def _size_classes(lengths: Array) -> Array:
    """Number the lengths from the shortest on, alike if they are within a factor of 1.5."""
    lengths = np.maximum(lengths, np.finfo(float).tiny ** 0.5)  # runs may coincide on these axes
    return np.floor(np.log(lengths / lengths.min()) / np.log(1.5))


def _fits(misses: Array) -> Array:
    return np.asarray(misses <= 2 * misses.min() + _SLACK)


def _wrapped(turns: Array) -> Array:
    return np.asarray(turns - np.rint(turns))
