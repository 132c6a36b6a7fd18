"""Which analyses a report has, and in what order."""

from collections.abc import Iterator, Mapping

from gateway.alerts import diagnosis
from gateway.analysis.report import climate, drawing, models, quality, summary, totals, weather
from gateway.analysis.report.blocks import Block, Chapter, LackingError, Part, section
from gateway.analysis.report.comparison import Profile, comparison, profile
from gateway.analysis.report.satellite import validation_blocks
from gateway.analysis.report.survey import Survey, survey
from gateway.analysis.satellite.pairing import step_text
from gateway.analysis.satellite.scoring import read_series, validate
from gateway.analysis.satellite.series import Reading
from gateway.common.errors import GatewayError
from gateway.common.spans import EVERYTHING, Span
from gateway.common.timetext import iso
from gateway.ingest.cams import downloaded
from gateway.processing import catch_up, reconfigure
from gateway.processing.pipeline import Pipeline

_CLIMATE = {
    "Basis": quality.caveat,
    "Daily values": totals.daily_values,
    "Annual totals": totals.annual_totals,
    "Diurnal cycles": climate.diurnal_cycles,
    "Month by hour": climate.month_by_hour,
    "Transmissivity": climate.transmissivity,
    "Sunshine": climate.sunshine,
    "Sky classes": climate.sky_classes,
    "Weather": weather.summary,
    "Psychrometric diagram": weather.psychrometric,
    "Other channels": weather.other_channels,
}


def assemble(pipeline: Pipeline, stations: Mapping[str, Span], only_comparison: bool = False) -> list[Part]:
    """For each station's range of time. One station's survey is in memory at a time."""
    parts, profiles, empty = [], [], []
    with drawing.style():
        for station, span in stations.items():
            reconfigure.notice_changes(pipeline, [station])
            diagnosis.bring_up_to_date(pipeline, [station])
            catch_up.roll_up(pipeline, station)
            found = survey(pipeline, station, span)
            if found is None:
                empty.append(station)
                continue
            rankings, origin = models.rankings_of(found)
            profiles.append(profile(found, rankings))
            if not only_comparison:
                parts.append(_station(found, profiles[-1], rankings, origin))
        if not profiles:
            remedy = "; import some first" if EVERYTHING in stations.values() else " between --from and --to"
            raise GatewayError(f"{', '.join(map(repr, empty))}: no records{remedy}")
        return [comparison(profiles, empty), *parts] if len(stations) > 1 or only_comparison else parts


def _station(found: Survey, figures: Profile, rankings: models.Rankings, origin: str) -> Part:
    chapters = [
        Chapter("Data quality", [section(title, analysis, found) for title, analysis in quality.ANALYSES.items()]),
        Chapter("Climate", [section(title, analysis, found) for title, analysis in _CLIMATE.items()]),
        Chapter("Models", models.chapter(found, rankings, origin)),
    ]
    if found.pipeline.config.station(found.station).cams:
        chapters.append(Chapter("Satellite", [section("CAMS against the station", _satellite, found)]))
    return Part(
        found.station,
        found.station,
        _subtitle(found),
        chapters,
        figures.facts(),
        summary.paragraphs(found, figures, rankings),
    )


def _satellite(found: Survey) -> Iterator[Block]:
    files = downloaded(found.pipeline.config, found.station)
    if not files:
        raise LackingError("no CAMS data have been downloaded yet")
    try:
        validation = validate(found.pipeline, found.station, read_series(files, found.site, Reading()), found.span)
    except GatewayError as error:
        raise LackingError(str(error)) from None
    yield from validation_blocks(validation)


def _subtitle(found: Survey) -> str:
    site, (start, end) = found.site, found.span
    clock = iso(abs(site.day_offset))[11:16]
    return " · ".join(
        [
            f"{abs(site.latitude):.2f}° {'NS'[site.latitude < 0]}, "
            f"{abs(site.longitude):.2f}° {'EW'[site.longitude < 0]}",
            f"{site.altitude:,.0f} m",
            f"{iso(start + site.day_offset)[:10]} to {iso(end - 1 + site.day_offset)[:10]}",
            f"records every {step_text(found.step)}",
            f"days and hours in UTC{'+−'[site.day_offset < 0]}{clock}",
        ]
    )
