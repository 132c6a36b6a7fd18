"""The sentences with which a station's report opens."""

from collections import defaultdict

import numpy as np

from gateway.analysis.report import events, totals
from gateway.analysis.report.comparison import Profile
from gateway.analysis.report.means import DAYS_IN_MONTH, period_means
from gateway.analysis.report.models import Rankings, winners
from gateway.analysis.report.survey import Survey
from gateway.common.spans import merged, within
from processors.arrays import DAY, column
from processors.models import descriptions

_MAX_FAULTS_NAMED = 4
_WHAT_IT_ESTIMATES = {
    "minute_diffuse": "diffuse irradiance by the minute",
    "hourly_diffuse": "hourly diffuse irradiance",
    "daily_global": "daily global irradiation",
}


def paragraphs(survey: Survey, profile: Profile, rankings: Rankings) -> list[str]:
    parts = (
        (_total(survey, profile), totals.trend_sentence(totals.years_of(survey)), _completeness(survey, profile)),
        (_faults(survey),),
        _best_models(rankings),
    )
    return [text for sentences in parts if (text := " ".join(filter(None, sentences)))]


def _total(survey: Survey, profile: Profile) -> str:
    daily = profile.figures["ghi"]
    if not np.isfinite(daily):
        return "The station has no complete day of measured global irradiation."
    mean_day = f"{daily:.1f} MJ/m² ({daily / totals.MJ_PER_KWH:.2f} kWh/m²)"
    if profile.months < 12:
        best = period_means(survey, ["ghi_best_mj"]).mean["ghi_best_mj"]
        filled = f" With estimates for the gaps, it is {_annual(best[-1])}." * bool(np.isfinite(best[:12]).all())
        return (
            f"The mean daily global irradiation is {mean_day}. There is no annual total from measurements "
            f"alone, because only {profile.months} of the 12 calendar months are complete.{filled}"
        )
    return f"The station receives {_annual(daily)} of global irradiation in a year. The daily mean is {mean_day}."


def _annual(daily: float) -> str:
    total = daily * DAYS_IN_MONTH.sum()
    return f"{total:,.0f} MJ/m² ({total / totals.MJ_PER_KWH:,.0f} kWh/m²)"


def _completeness(survey: Survey, profile: Profile) -> str | None:
    if not np.isfinite(profile.figures["good"]):
        return None
    start, end = survey.site.whole_days(*survey.span)
    measured = np.isfinite(column(survey.days, "ghi_mj")).sum()
    return (
        f"{measured:,} of the {(end - start) // DAY:,} days have a measured total, and {profile.figures['good']:.1f} % "
        "of the daytime has global irradiance that passed all tests."
    )


def _faults(survey: Survey) -> str:
    spans = defaultdict(list)
    for alert in events.alerts_of(survey):
        if alert.severity != "info" and alert.kind not in events.WITHOUT_EFFECT:
            spans[alert.kind, alert.channel].append((alert.start, alert.end or survey.span[1]))
    if not spans:
        return "No fault that affects these figures was found."
    named = []
    for (kind, channel), own in list(spans.items())[:_MAX_FAULTS_NAMED]:
        days = sum(end - start for start, end in within(merged(own), survey.span)) / DAY
        length = f"{days:.0f} days" if days >= 2 else f"{24 * days:.1f} hours"
        named.append(f"“{kind}”{f' on {channel}' if channel else ''} ({length})")
    more = f", and {len(spans) - len(named)} more" * (len(spans) > len(named))
    return (
        f"These faults affect the figures: {', '.join(named)}{more}. Bad values are left out and suspect ones are "
        "kept. The section Alerts gives the dates."
    )


def _best_models(rankings: Rankings) -> list[str]:
    best = winners(rankings)
    families = [family for family in _WHAT_IT_ESTIMATES if family in best]
    return [
        f"The best model of {_WHAT_IT_ESTIMATES[family]} is {best[family]['name']} "
        f"({descriptions.title(best[family]['name'])}). Its typical error on unseen days is "
        f"{best[family]['test']['rmse']:.3g} {rankings[family]['unit']}."
        for family in families
        if family != "hourly_diffuse" or "minute_diffuse" not in families
    ]
