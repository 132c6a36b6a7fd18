"""The dashboards of one station."""

from collections.abc import Sequence
from math import pi
from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.models.common import LineInterpolation

from deploy.grafana.generate import panels
from deploy.grafana.generate.panels import (
    DHI,
    DNI,
    ENERGY,
    ESTIMATE,
    GHI,
    IRRADIANCE,
    RATIO,
    REFERENCE,
    SHARE,
    as_line,
    bars,
    figure,
    lines,
    listing,
    override,
    points,
    timeline,
)
from deploy.grafana.generate.queries import BY_INTERVAL, STATION, Query, each, good, mean, newest, rows, word

_COMPONENTS = {"ghi": GHI, "dni": DNI, "dhi": DHI}
_TO_KWH = 3.6


def _board(name: str, title: str, since: str, content: Sequence[Any], refresh: str = "15m") -> Dashboard:
    variable = panels.choice("station", '"solar_day", "solar_minute"')
    return panels.board(name, title, since, variable, content, refresh=refresh)


def _words(suffix: str) -> list[Query]:
    return [word(f"{name}_{suffix}", name.upper()) for name in _COMPONENTS]


def _components(level: str, suffix: str) -> list[Query]:
    return [each(level, f"{name}_{suffix}", name.upper(), colour) for name, colour in _COMPONENTS.items()]


def live() -> Dashboard:
    measured = [mean(name, name.upper(), colour) for name, colour in _COMPONENTS.items()]
    components = lines("Components", IRRADIANCE, *measured, mean("ghi_clear", "clear-sky GHI", REFERENCE), width=24)
    override(components.height(11), "clear-sky GHI", {"custom.lineStyle": {"fill": "dash", "dash": [8, 8]}})
    diffuse = lines(
        "Diffuse, measured and estimated",
        IRRADIANCE,
        mean("dhi", "measured", DHI),
        mean("dhi_est", "estimated", ESTIMATE),
        mean("dhi_est_high", "90 % band, top", ESTIMATE),
        mean("dhi_est_low", "90 % band, bottom", ESTIMATE),
        about="The estimate uses neither DHI nor DNI.",
    )
    band = {"custom.lineWidth": 0, "custom.showPoints": "never"}
    override(diffuse, "90 % band, top", band | {"custom.fillBelowTo": "90 % band, bottom", "custom.fillOpacity": 20})
    override(diffuse, "90 % band, bottom", band)
    direct = (mean("dni", "measured", DNI), mean("dni_est", "estimated", ESTIMATE))
    failed = timeline("Failed tests", *_words("flags"), width=24, about="Empty where every test passed.")
    content = [
        listing("Newest record", f'SELECT last("sky") AS "sky" {rows("minute")}', 8, time="time").height(4),
        *(figure(name.upper(), IRRADIANCE, newest(name), about="The newest in the range.") for name in _COMPONENTS),
        figure("Clear-sky GHI", IRRADIANCE, newest("ghi_clear")),
        components,
        timeline("Quality and sky", *_words("qc"), word("sky", "sky"), width=24),
        failed,
        diffuse,
        lines("Direct, measured and estimated", IRRADIANCE, *direct),
        lines("Indices", RATIO, mean("kt", "clearness, kt"), mean("kd", "diffuse fraction, kd"), width=6),
        lines("Air temperature", "celsius", mean("temp_air", "air"), width=6),
        lines("Relative humidity", "humidity", mean("relative_humidity", "air"), width=6),
        lines("Battery", "volt", mean("battery_voltage", "logger"), width=6),
    ]
    return _board("station", "Station", "24h", content, refresh="1m")


def channels() -> Dashboard:
    """Returns a dashboard that finds the channels in the database, so that it shows those of any name.

    A channel's name has only letters, digits, ``_`` and ``-``, so it is safe between double quotes.
    """

    def is_recorded(variable: str) -> str:
        return f"\"${{{variable}:raw}}_qc\" != 'missing'"

    def one_for_each(variable: str, panel: Any) -> Any:
        return panel.span(24).repeat(variable).repeat_direction("h").max_per_row(2)

    measured = f'SELECT mean("${{channel:raw}}") {rows("minute", where=is_recorded("channel"))} {BY_INTERVAL}'
    both = rows("minute", where=f"{is_recorded('sensor')} AND {is_recorded('twin')}")
    difference = f'SELECT mean("${{sensor:raw}}") - mean("${{twin:raw}}") {both} {BY_INTERVAL}'
    advice = "Choose two sensors of one quantity at the top."
    content = [
        one_for_each("channel", lines("${channel}", "none", Query(measured, "measured"))),
        lines("${sensor} minus ${twin}", "none", Query(difference, "difference"), width=24, about=advice),
        one_for_each("estimate", lines("${estimate}", IRRADIANCE, mean("${estimate:raw}", "estimated", ESTIMATE))),
        one_for_each("total", points("Daily ${total}", "none", each("day", "${total:raw}", "total"))),
    ]
    return (
        _board("channels", "Channels", "3d", content, refresh="1m")
        .with_variable(panels.columns("channel", "Channels", "minute", "(.+)_qc"))
        .with_variable(panels.columns("sensor", "Compare", "minute", "(.+)_qc", several=False))
        .with_variable(panels.columns("twin", "with", "minute", "(.+)_qc", several=False))
        .with_variable(panels.columns("estimate", "Estimates", "minute", "(.+_est)"))
        .with_variable(panels.columns("total", "Daily totals", "day", "(.+_mj|.+_mol)_ok"))
    )


def quality() -> Dashboard:
    def judged(verdict: str) -> Any:
        counts = []
        for name, colour in _COMPONENTS.items():
            chosen = rows("minute", where=f"\"{name}_qc\" = '{verdict}'")
            counts.append(Query(f'SELECT count("{name}_qc") {chosen} {BY_INTERVAL}', name.upper(), colour))
        return bars(f"{verdict.capitalize()} records", "none", *counts).interval("1h").no_value("none")

    high_sun = '"zenith" < 75 AND "ghi" > 50'
    ratio = f'"ghi" / ("dhi" + "dni" * cos("zenith" * {pi / 180:.8f}))'
    closure = f'SELECT median("ratio") FROM (SELECT {ratio} AS "ratio" {rows("minute", *_COMPONENTS, where=high_sun)})'
    night = [mean(name, name.upper(), colour, '"zenith" > 100') for name, colour in _COMPONENTS.items()]
    any_failed = " OR ".join(f"\"{name}_flags\" != ''" for name in _COMPONENTS)
    flags = ", ".join(f'"{name}_flags" AS "{name.upper()}"' for name in _COMPONENTS)
    flagged = f"SELECT {flags} {rows('minute', where=f'({any_failed})')} ORDER BY time DESC LIMIT 500"
    content = [
        points("Coverage of each day's daylight", SHARE, *_components("day", "coverage"), width=24).min(0).max(1),
        judged("suspect"),
        judged("bad"),
        points(
            "Closure",
            RATIO,
            Query(f"{closure} WHERE $timeFilter {BY_INTERVAL}", "GHI / (DHI + DNI cos z)", GHI),
            about="With the sun over 15° high. Healthy instruments stay within 0.92 to 1.08.",
        ).interval("30m"),
        points("Night offset", IRRADIANCE, *night, about="With the sun over 10° below the horizon.").interval("3h"),
        timeline("Source of the best value", *_words("best_source")).height(8),
        listing("Newest failed tests", flagged, time="time").no_value("none"),
        panels.alerts("Alerts"),
    ]
    return _board("quality", "Data quality", "30d", content)


def energy() -> Dashboard:
    def days(select: str, name: str) -> Query:
        return Query(f"SELECT {select} {rows('day', name)}")

    def global_energy(title: str, level: str) -> Any:
        panel = bars(
            title,
            ENERGY,
            each(level, "ghi_best_mj", "best value", ESTIMATE),
            each(level, "ghi_mj", "measured", GHI),
            each(level, "ghi_extra_mj", "extraterrestrial", REFERENCE),
            about="The best value shows where the measurement is missing.",
        )
        return as_line(panel, "extraterrestrial")

    sunshine = (each("day", "sunshine", "sunshine", GHI), each("day", "day_length", "day length", REFERENCE))
    indices = (each("day", "kt", "clearness, kt", GHI), each("day", "kd", "diffuse fraction, kd", DHI))
    counted = "Over the days that have a value."
    content = [
        figure("Days with GHI", "none", days('count("ghi_mj")', "ghi_mj")),
        figure("Total GHI", "suffix: kWh/m²", days(f'sum("ghi_mj") / {_TO_KWH}', "ghi_mj"), about=counted),
        figure("Best day's GHI", ENERGY, days('max("ghi_mj")', "ghi_mj")),
        *(
            figure(f"Mean day's {name.upper()}", ENERGY, days(f'mean("{name}_mj")', f"{name}_mj"), about=counted)
            for name in _COMPONENTS
        ),
        global_energy("Daily GHI", "day"),
        points("Daily components", ENERGY, *_components("day", "mj")),
        global_energy("Monthly GHI, in the mean day", "month"),
        points("Monthly components, in the mean day", ENERGY, *_components("month", "mj")),
        as_line(bars("Sunshine", "suffix: h", *sunshine), "day length"),
        points("Daily indices", RATIO, *indices),
    ]
    return _board("energy", "Energy", "1y", content)


def models() -> Dashboard:
    versions = f'FROM "solar_model" WHERE {STATION}'
    scores = '"name", "version", "event", "n", "rmse", "mbe", "unit", "r2"'
    compared = rows("minute", "dhi", "dhi_est", where=f'{good("ghi", "dhi")} AND "zenith" < 85')
    errors = f'(SELECT "dhi_est" - "dhi" AS "error", pow("dhi_est" - "dhi", 2) AS "square" {compared})'
    # InfluxQL has no IF. The product is positive inside the band, and dividing by its size leaves its sign.
    product = '("dhi" - "dhi_est_low") * ("dhi_est_high" - "dhi")'
    banded = rows("minute", "dhi", "dhi_est_low", "dhi_est_high", where=f'{good("ghi", "dhi")} AND "zenith" < 85')
    signs = f'(SELECT {product} / abs({product}) AS "sign" {banded})'
    over_time = f"WHERE $timeFilter {BY_INTERVAL}"
    which_minutes = "Over good minutes with the sun over 5° high."

    def against(title: str, level: str, name: str, colour: str) -> Any:
        pair = (each(level, f"{name}_mj", "measured", colour), each(level, f"{name}_est_mj", "estimated", ESTIMATE))
        return points(title, ENERGY, *pair, about="Each estimate is made without its own measurement.")

    content = [
        listing(
            "Active models",
            f'SELECT {scores} {versions} GROUP BY "family" ORDER BY time DESC LIMIT 1',
            24,
            "Scores are on data that the fit did not see.",
            time="since",
        ),
        points(
            "Error of the minute diffuse estimate",
            IRRADIANCE,
            Query(f'SELECT sqrt(mean("square")) FROM {errors} {over_time}', "RMSE", ESTIMATE),
            Query(f'SELECT mean("error") FROM {errors} {over_time}', "bias", DHI),
            about=which_minutes,
        ).interval("1d"),
        points(
            "Minutes inside the 90 % band",
            SHARE,
            Query(f'SELECT (1 + mean("sign")) / 2 FROM {signs} {over_time}', "DHI", DHI),
            about=which_minutes,
        ).interval("1d"),
        against("Daily GHI", "day", "ghi", GHI),
        against("Daily DHI", "day", "dhi", DHI),
        lines(
            "Held-out RMSE of each version",
            "percent",
            Query(f'SELECT "rrmse" {versions} AND $timeFilter GROUP BY "family"', "$tag_family"),
            width=24,
            about="In per cent of the measured mean.",
        ).line_interpolation(LineInterpolation.STEP_AFTER),
        timeline("Minute model in use", word("model", "model"), width=24).height(4),
    ]
    return _board("models", "Models", "90d", content)
