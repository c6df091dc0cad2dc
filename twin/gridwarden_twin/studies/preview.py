"""What a window would do: if customers keep to their limits, and if they take no notice."""

import msgspec
import numpy as np

from gridwarden_analytics.series import Floats
from gridwarden_control import InputError
from gridwarden_control.events import iso_time
from gridwarden_control.readings import DIRECTIONS, Direction
from gridwarden_control.settings import DemandLimit
from gridwarden_twin.config.locality import Locality
from gridwarden_twin.fleet.targets import Percent, Recipient, share_of_rating_kw
from gridwarden_twin.store.database import Db
from gridwarden_twin.studies.studied_sites import (
    LeftOut,
    StudiedSite,
    StudiedSites,
    StudyWindow,
    studied_sites,
)
from gridwarden_twin.studies.trial import outages


class TrialWindow(StudyWindow, frozen=True, kw_only=True):
    """Give one of the four limits."""

    import_kw: DemandLimit | None = None
    export_kw: DemandLimit | None = None
    import_percent: Percent | None = None
    export_percent: Percent | None = None


class SitePreview(msgspec.Struct, kw_only=True):
    """Means over the window, and over the like days."""

    site: str
    limit_kw: float
    usual_kw: float
    relief_kw: float  # if it keeps to the limit
    unheeded_relief_kw: float  # from trips, if it takes no notice
    days: int
    trip_days: int
    trips: float
    off_min: float
    first_trip_min: float | None  # the earliest on any day
    interval_min: int


class PreviewProfile(msgspec.Struct):
    """The sites' total, in the step that begins at each `time_s`."""

    time_s: list[int]
    usual_kw: list[float]
    heeded_kw: list[float]
    unheeded_kw: list[float]


class Preview(msgspec.Struct, kw_only=True):
    """`sites` has those that would be off for longest first."""

    start: str
    end: str
    direction: Direction
    usual_kw: float
    relief_kw: float
    unheeded_relief_kw: float
    tripping_sites: int
    sites: list[SitePreview]
    left_out: list[LeftOut]
    profile: PreviewProfile
    notes: list[str]


async def preview(db: Db, window: TrialWindow, locality: Locality) -> Preview:
    way, limit_kw, percent = _only_limit(window)
    studied = await studied_sites(db, window, way, locality)
    limits_kw = {}
    for one in studied.found:
        site = Recipient(one.id, False, one.row.rated_kw)
        own_kw = limit_kw or share_of_rating_kw(percent, site)
        if own_kw <= one.blci.rated_kw:
            limits_kw[one.id] = own_kw
        else:
            studied.left_out.append(LeftOut(one.id, "It would refuse a limit above its rating."))
    studied.found[:] = [one for one in studied.found if one.id in limits_kw]
    return preview_of(studied, limits_kw, way)


def preview_of(studied: StudiedSites, limits_kw: dict[str, float], way: Direction) -> Preview:
    span, steps = studied.span, studied.steps
    totals_kw, previews = np.zeros((3, steps)), []
    for one in studied.found:
        site, profiles_kw = _try_site(one, limits_kw[one.id], way, steps)
        previews.append(site)
        totals_kw += profiles_kw
    usual_kw, heeded_kw, unheeded_kw = totals_kw.mean(axis=1).tolist()
    times_s = [round(span.start_s + step * span.length_s / steps) for step in range(steps)]
    return Preview(
        start=iso_time(span.start_s),
        end=iso_time(span.end_s),
        direction=way,
        usual_kw=round(usual_kw, 1),
        relief_kw=round(usual_kw - heeded_kw, 1),
        unheeded_relief_kw=round(usual_kw - unheeded_kw, 1),
        tripping_sites=sum(one.trip_days > 0 for one in previews),
        sites=sorted(previews, key=lambda one: (-one.off_min, one.site)),
        left_out=studied.left_out,
        profile=PreviewProfile(times_s, *totals_kw.round(1).tolist()),
        notes=studied.notes(),
    )


def _try_site(
    studied: StudiedSite, limit_kw: float, way: Direction, steps: int
) -> tuple[SitePreview, Floats]:
    loads, days = studied.loads, len(studied.loads)
    off = [outages(load, limit_kw, way, studied.blci) for load in loads]
    usual = np.array([load.means_kw(steps) for load in loads])
    unheeded = [load.means_kw(steps, spans) for load, spans in zip(loads, off, strict=True)]
    profiles_kw = np.array([usual, np.minimum(usual, limit_kw), unheeded]).mean(axis=1)
    usual_kw, heeded_kw, unheeded_kw = profiles_kw.mean(axis=1).tolist()
    site = SitePreview(
        site=studied.id,
        limit_kw=limit_kw,
        usual_kw=round(usual_kw, 1),
        relief_kw=round(usual_kw - heeded_kw, 1),
        unheeded_relief_kw=round(usual_kw - unheeded_kw, 1),
        days=days,
        trip_days=sum(map(bool, off)),
        trips=round(sum(map(len, off)) / days, 1),
        off_min=round(sum(span.length_s for spans in off for span in spans) / 60 / days, 1),
        first_trip_min=min((round(one[0].start_s / 60, 1) for one in off if one), default=None),
        interval_min=studied.interval_min,
    )
    return site, profiles_kw


def _only_limit(window: TrialWindow) -> tuple[Direction, float, float]:
    limits = [
        (way, getattr(window, f"{way}_kw") or 0, getattr(window, f"{way}_percent") or 0)
        for way in DIRECTIONS
    ]
    if sum(bool(kw) + bool(percent) for _, kw, percent in limits) != 1:
        raise InputError(
            "a preview takes one limit: import_kw, export_kw, import_percent or export_percent."
        )
    return next(limit for limit in limits if any(limit[1:]))
