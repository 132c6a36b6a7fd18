"""The kinds of panel, and the frame that all dashboards share."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, geomap, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.geomap import TooltipMode

from deploy.grafana.generate.queries import IN_RANGE, OPEN, SOURCE, STATION, Query, Target

IRRADIANCE, ENERGY, RATIO, SHARE = "Wm2", "suffix: MJ/m²", "none", "percentunit"
GHI, DNI, DHI, REFERENCE, ESTIMATE = "orange", "red", "blue", "#8e8e8e", "purple"
_MAX_INTERVAL_MS = 3_660_000
_WORDS = {
    **dict.fromkeys(("good", "measured"), "green"),
    **dict.fromkeys(("suspect", "closure", "warning"), "orange"),
    **dict.fromkeys(("bad", "critical"), "red"),
    **dict.fromkeys(("missing", "none", "cloudy"), REFERENCE),
    **{"model": ESTIMATE, "clear": "blue", "intermediate": "super-light-blue", "info": "blue"},
}


def _filled(panel: Any, title: str, queries: Sequence[Query], width: int, about: str, shape: str) -> Any:
    panel.title(title).datasource(SOURCE).span(width).height(8)
    if about:
        panel.description(about)
    for ref, query in zip(ascii_uppercase, queries, strict=False):
        panel.with_target(query.target(ref, shape))
        if query.colour:
            override(panel, query.label, {"color": {"mode": "fixed", "fixedColor": query.colour}})
    return panel


def override(panel: Any, name: str, settings: Mapping[str, Any]) -> Any:
    return panel.override_by_name(name, [models.DynamicConfigValue(*setting) for setting in settings.items()])


def _legend(show: bool = True) -> common.VizLegendOptions:
    return common.VizLegendOptions().show_legend(show).placement(styles.LegendPlacement.BOTTOM)


def _coloured_words() -> list[models.ValueMap]:
    return [models.ValueMap({word: models.ValueMappingResult(color=colour) for word, colour in _WORDS.items()})]


def lines(title: str, unit: str, *queries: Query, width: int = 12, about: str = "") -> timeseries.Panel:
    """Lines join the records of a slow logger, and break at a longer gap."""
    return (
        _filled(timeseries.Panel(), title, queries, width, about, "time_series")
        .unit(unit)
        .interval("1m")
        .max_data_points(1500)
        .span_nulls(_MAX_INTERVAL_MS)
        .legend(_legend())
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI).sort(styles.SortOrder.NONE))
    )


def points(title: str, unit: str, *queries: Query, width: int = 12, about: str = "") -> timeseries.Panel:
    panel = lines(title, unit, *queries, width=width, about=about)
    return panel.draw_style(styles.GraphDrawStyle.POINTS).point_size(5)


def bars(title: str, unit: str, *queries: Query, width: int = 12, about: str = "") -> timeseries.Panel:
    """Each bar begins at its row's time, which is the start of its interval."""
    panel = lines(title, unit, *queries, width=width, about=about).draw_style(styles.GraphDrawStyle.BARS)
    return panel.bar_alignment(styles.BarAlignment.AFTER).fill_opacity(60).axis_soft_min(0)


def as_line(panel: timeseries.Panel, label: str) -> timeseries.Panel:
    return override(panel, label, {"custom.drawStyle": "line", "custom.fillOpacity": 0})


def figure(title: str, unit: str, query: Query, alarm: float | None = None, about: str = "") -> stat.Panel:
    """One number, which turns red from ``alarm`` up."""
    steps = [models.Threshold(None, "text"), *([models.Threshold(alarm, "red")] if alarm else [])]
    return (
        _filled(stat.Panel(), title, [query], 4, about, "time_series")
        .height(4)
        .unit(unit)
        .graph_mode(styles.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
    )


def timeline(title: str, *queries: Query, width: int = 12, about: str = "") -> statetimeline.Panel:
    blank = models.DashboardSpecialValueMapOptions(
        models.SpecialValueMatch.EMPTY, models.ValueMappingResult(color="transparent")
    )
    return (
        _filled(statetimeline.Panel(), title, queries, width, about, "time_series")
        .height(6)
        .interval("1m")
        .max_data_points(1500)
        .color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.PALETTE_CLASSIC))
        .mappings([*_coloured_words(), models.SpecialValueMap(blank)])
        .legend(_legend(False))
    )


def listing(title: str, text: str, width: int = 12, about: str = "", time: str | None = None) -> table.Panel:
    """``time`` is the heading of the time column, which is left out if it has none."""
    change = {"renameByName": {"Time": time}} if time else {"excludeByName": {"Time": True}}
    panel = _filled(table.Panel(), title, [Query(text)], width, about, "table")
    return panel.with_transformation(models.DataTransformerConfig("organize", options=change))


def places(title: str, text: str, width: int = 12) -> geomap.Panel:
    """Grafana finds the columns ``latitude`` and ``longitude`` by name."""
    markers = common.MapLayerOptions().type("markers").name("Stations").tooltip(True).config({"showLegend": False})
    view = geomap.MapViewConfig().id("fit").all_layers(True).zoom(8)
    return (
        _filled(geomap.Panel(), title, [Query(text)], width, "", "table")
        .basemap(common.MapLayerOptions().type("default").name("Map"))
        .layers([markers])
        .view(view)
        .controls(geomap.ControlsOptions().show_zoom(True).show_attribution(True))
        .tooltip(geomap.TooltipOptions().mode(TooltipMode.DETAILS))
    )


def alerts(title: str, stations: str = STATION, only_open: bool = False) -> table.Panel:
    columns = '"station", "kind", "channel", "severity", "active", "message"'
    text = f'SELECT {columns} FROM "solar_alert" WHERE {stations} AND {OPEN if only_open else IN_RANGE}'
    panel = listing(title, f"{text} ORDER BY time DESC LIMIT 500", 24, time="began").no_value("none")
    override(panel, "severity", {"mappings": _coloured_words(), "custom.cellOptions": {"type": "color-text"}})
    for narrow in ("kind", "channel", "severity", "active"):
        override(panel, narrow, {"custom.width": 110})
    return override(override(panel, "active", {"unit": "bool_yes_no"}), "message", {"custom.inspect": True})


def choice(tag: str, measurement: str, several: bool = False) -> dashboard.QueryVariable:
    variable = (
        dashboard.QueryVariable(tag)
        .label(tag.capitalize())
        .datasource(SOURCE)
        .query(f'SHOW TAG VALUES FROM {measurement} WITH KEY = "{tag}"')
        .refresh(models.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(models.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
    )
    if several:
        everything = models.VariableOption(text="All", value="$__all")
        variable.multi(True).include_all(True).all_value(".+").current(everything)
    return variable


def columns(name: str, label: str, level: str, pattern: str, several: bool = True) -> dashboard.QueryVariable:
    """Returns a variable that offers the first group of ``pattern`` from each field of a level that matches it."""
    variable = (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(SOURCE)
        .query(f'SHOW FIELD KEYS FROM "solar_{level}"')
        .regex(f"/^{pattern}$/")
        .refresh(models.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(models.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
    )
    if several:
        variable.multi(True).include_all(True).current(models.VariableOption(text="All", value="$__all"))
    return variable


def _logbook() -> dashboard.AnnotationQuery:
    """Returns an annotation for each entry in the chosen stations' logbooks."""
    chosen = f'{STATION} AND $timeFilter AND "holds" = 1'
    target = Target(
        refId="Anno",
        query=f'SELECT "event", "summary", "station" FROM "solar_log" WHERE {chosen} ORDER BY time DESC LIMIT 500',
        rawQuery=True,
        fromAnnotations=True,
        titleColumn="solar_log.event",
        textColumn="summary",
        tagsColumn="station",
    )
    return dashboard.AnnotationQuery().name("Logbook").datasource(SOURCE).enable(True).icon_color("blue").target(target)


def _episodes(stations: str) -> dashboard.AnnotationQuery:
    """Grafana drops a row with an empty cell, and knows a column as ``measurement.column``."""
    until = '"end_ms" + "active" * (${__to} - "end_ms") AS "until"'
    columns = f'"kind", "message", "station", "severity", {until}'
    target = Target(
        refId="Anno",
        query=f'SELECT {columns} FROM "solar_alert" WHERE {stations} AND {IN_RANGE} ORDER BY time DESC LIMIT 500',
        rawQuery=True,
        fromAnnotations=True,
        titleColumn="solar_alert.kind",
        textColumn="message",
        tagsColumn="station,severity",
        timeEndColumn="solar_alert.until",
    )
    return dashboard.AnnotationQuery().name("Alerts").datasource(SOURCE).enable(True).icon_color("red").target(target)


def board(
    name: str,
    title: str,
    since: str,
    variable: dashboard.QueryVariable,
    panels: Sequence[Any],
    alerts_of: str = STATION,
    refresh: str = "1m",
) -> dashboard.Dashboard:
    """Panels fill rows 24 wide, in the order given."""
    others = dashboard.DashboardLink("Dashboards").type(models.DashboardLinkType.DASHBOARDS).tags(["heliogate"])
    built = (
        dashboard.Dashboard(title)
        .uid(f"heliogate-{name}")
        .tags(["heliogate"])
        .time(f"now-{since}", "now")
        .timezone("utc")
        .refresh(refresh)
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(not variable.build().multi))
        .with_variable(variable)
        .annotation(_episodes(alerts_of))
    )
    if alerts_of == STATION:
        built.annotation(_logbook())
    for number, panel in enumerate(panels, 1):
        built.with_panel(panel.id(number))
    return built
