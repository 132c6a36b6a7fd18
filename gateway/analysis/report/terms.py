"""The definitions of the report's terms. Each is printed where its term is first used."""

import re
from collections.abc import Iterable

_TERMS = {
    "GHI": "global horizontal irradiance, all the sunlight on a level surface",
    "DHI": "diffuse horizontal irradiance, the light from the sky without the sun's beam",
    "DNI": "direct normal irradiance, the sun's beam on a surface that faces it",
    "Extraterrestrial": "what a level surface would receive without an atmosphere",
    "Transmissivity": "Kt in per cent",
    "Kt": "the clearness index, global divided by extraterrestrial",
    "Kd": "the diffuse fraction, diffuse divided by global",
    "Global − diffuse": "the sun's beam on a level surface",
    "Relative sunshine": "the hours of sunshine divided by the length of the day, n/N",
    "Suspect": "unlikely, but kept; a bad value is impossible, and is left out",
    "Closure": "the agreement of GHI with the sum of its two parts",
    "BSRN": "the Baseline Surface Radiation Network",
    "Held-out": "kept apart from the fit, and used only for the scores",
    "MBE": "mean bias error, the mean of estimate minus measurement",
    "RMSE": "root mean square error",
    "rRMSE": "the RMSE in per cent of the measured mean",
    "R²": "the share of the variance that the model explains",
    "Willmott's d": "an index of agreement, from 0 to 1",
    "AIC": "Akaike's information criterion, ln(RMSE²) + 2 × parameters / n; ΔAIC is its excess over the lowest",
    "Position": "the sum of a model's ranks by MBE, RMSE, d and R²; the lowest is best",
    "Sunset angle": "the sun's hour angle at sunset; 90° is a day of twelve hours",
}
_PATTERNS = {term: re.compile(rf"(?<!\w)[{term[0]}{term[0].lower()}]{re.escape(term[1:])}(?!\w)") for term in _TERMS}
_PATTERNS["Position"] = re.compile(r"\bPosition\b")
_PATTERNS["rRMSE"] = re.compile(r"\brRMSE\b")


class Glossary:
    """Remembers which terms one document has defined."""

    def __init__(self) -> None:
        self._undefined = dict(_PATTERNS)

    def new_in(self, texts: Iterable[str]) -> list[tuple[str, str]]:
        """Returns the terms that these texts are the first to use, with their definitions."""
        text = " ".join(texts)
        found = [term for term, pattern in self._undefined.items() if pattern.search(text)]
        for term in found:
            del self._undefined[term]
        defined = [(term, _TERMS[term]) for term in found]
        return defined + self.new_in(meaning for _, meaning in defined) if defined else []
