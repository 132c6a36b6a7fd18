"""Coefficients published for stations in Peru, by model and station."""

from collections.abc import Mapping, Sequence

from processors.models.base import Coefficients


def _sets(names: Sequence[str], table: Mapping[str, Sequence[float | None]], first: int = 0) -> dict[str, Coefficients]:
    """Return one model's columns of a table, starting at ``first``. None means that the station lacks the term."""
    sets = {
        station: {name: value for name, value in zip(names, row[first:], strict=False) if value is not None}
        for station, row in table.items()
    }
    return {station: values for station, values in sets.items() if values}


# Baigorria et al. (2004), Tables III and IV: Ångström–Prescott, Garcia, Hargreaves, Bristow–Campbell.
_BAIGORRIA = {
    "miraflores": (0.355, 0.392, 0.200, 0.395, -0.167, 0.221, 0.75, 0.04, 1.49),
    "von_humboldt": (0.211, 0.467, 0.074, 0.571, -0.235, 0.246, 0.68, 0.06, 1.42),
    "san_camilo": (0.321, 0.468, 0.463, 0.120, 0.075, 0.138, 0.79, 0.09, 1.05),
    "la_joya": (0.593, 0.181),
    "bambamarca": (0.322, 0.336, 0.294, 0.233, 0.117, 0.118, 0.66, 0.23, 0.80),
    "weberbauer": (0.231, 0.521, 0.187, 0.259, -0.160, 0.173, 0.75, 0.04, 1.28),
    "cosmos": (0.320, 0.384, 0.088, 0.486, -0.299, 0.250, 0.70, 0.03, 1.62),
    "huayao": (0.397, 0.379, 0.390, 0.170, 0.121, 0.123, 0.78, 0.11, 0.97),
    "granja_kcayra": (0.376, 0.364, 0.363, 0.137, 0.102, 0.110, 0.74, 0.11, 0.92),
    "chuquibambilla": (0.395, 0.384, 0.471, 0.106, 0.239, 0.089, 0.78, 0.19, 0.76),
    "puno": (0.378, 0.438, 0.467, 0.178, 0.192, 0.133, 0.82, 0.20, 0.87),
    "characato": (0.367, 0.396, 0.252, 0.044, 0.166, 0.121, 0.76, 0.16, 0.91),
    "san_ramon_sm": (0.301, 0.377, 0.045, 0.466, -0.364, 0.253, 0.68, 0.02, 1.86),
    "el_porvenir": (0.278, 0.320, 0.174, 0.223, -0.110, 0.148, 0.60, 0.06, 1.21),
    "bellavista": (0.355, 0.341, 0.195, 0.302, -0.105, 0.175, 0.70, 0.06, 1.22),
}
_GARCIA_REGIONS = {
    "central_coast": (0.060, 0.640),
    "northern_coast": (0.360, 0.211),
    "central_highlands": (0.457, 0.207),
    "southern_highlands": (0.230, 0.380),
}
ANGSTROM_PRESCOTT = _sets("ab", _BAIGORRIA) | _sets("ab", {"frere": (0.29, 0.42), "huancayo": (0.32, 0.51)})
GARCIA = _sets("ab", _BAIGORRIA, 2) | _sets("ab", _GARCIA_REGIONS)
HARGREAVES = _sets("ab", _BAIGORRIA, 4)
BRISTOW_CAMPBELL = _sets("abc", _BAIGORRIA, 6)

# Mohammadi and Moazenzadeh (2021), Table 3.
CHEN = _sets("ab", {"loreto": (0.022, 0.194), "san_martin": (-0.031, 0.215), "lambayeque": (0.215, 0.238)})
WU = _sets(
    "abcd",
    {
        "cusco": (-0.456, 0.289, 0.024, -0.059),
        "arequipa": (-0.223, 0.243, 0.015, -0.083),
        "lima": (0.444, 0.165, -0.008, -0.083),
        "san_ramon": (-0.021, 0.15, 0.01, -0.18),
        "puno": (0.136, 0.156, 0.004, -0.06),
        "tacna": (0.221, 0.131, 0.004, -0.075),
        "junin": (-0.148, 0.234, 0.006, -0.078),
        "cajamarca": (0.044, 0.223, -0.015, -0.122),
    },
)
_IMPOSSIBLE = (
    "unreliable: on ordinary days in its region it gives more than a clear sky, or almost nothing. "
    "Estimates are limited to a very clear day"
)
WARNINGS = {
    "garcia": {"southern_highlands": _IMPOSSIBLE},
    "wu": dict.fromkeys(("cusco", "arequipa", "junin", "cajamarca"), _IMPOSSIBLE),
    "jahani_1": {"huanuco": _IMPOSSIBLE},
    "mohammadi": dict.fromkeys(("arequipa", "cusco", "huanuco"), _IMPOSSIBLE),
}
"""The sets whose H/H0 is above 0.9 or below 0.03 in more than 5 % of their region's plausible weather."""
JAHANI_1 = _sets("abcd", {"huanuco": (-0.002, 0.05, 0.002, -0.000093)})
JAHANI_2 = _sets("abcd", {"tumbes": (-0.827, 0.644, -0.017, 0.000063)})

# The same, Table 6.
MOHAMMADI = _sets(
    ("constant", "rh", "t1", "t_mean", "ln_t_mean", "rain", "ln_range", "ln_rh", "t2"),
    {
        "arequipa": (0.61, -0.16, -0.905, None, -0.352, -0.007, 0.699),
        "cajamarca": (1.137, -1.079, None, -0.013, None, -0.002, 0.139),
        "cusco": (0.162, -0.673, 0.366, 0.04, None, -0.001, 0.152),
        "huanuco": (-0.293, -0.496, 1.412, 0.088, None, -0.001, -0.293),
        "junin": (-0.045, -0.236, 0.006, None, None, -0.011, 0.35),
        "lambayeque": (1.572, 0.057, -2.164, None, -0.536, -0.005, 0.683),
        "lima": (2.834, -0.356, -2.766, None, -0.871, -0.06, 0.816),
        "loreto": (-0.588, 0.242, -0.4, None, 0.068, 0.001, 0.337),
        "puno": (0.052, -0.157, 0.009, 0.002, None, -0.005, 0.275),
        "san_martin": (-1.027, 0.159, -0.257, None, 0.245, 0.001, 0.295),
        "san_ramon": (-0.197, -0.185, 0.513, 0.024, None, -0.036, 0.103),
        "tacna": (1.355, -0.076, -1.508, None, -0.582, -0.017, 0.76),
        "tumbes": (1.076, None, None, None, -0.507, None, 0.533, 0.058, -0.472),
    },
)
