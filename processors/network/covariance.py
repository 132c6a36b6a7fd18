"""How the clearness index of two places varies together, and fitting that to a network's own data."""

from typing import NamedTuple

import numpy as np

from processors.arrays import Floats
from processors.network.places import Places

_MEAN_VARIANCE = 1e3
"""A large constant term, relative to the variance. It makes the weights add up to 1, as in ordinary kriging."""
_MAX_STATIONS_PER_GROUP = 60
_MIN_COVERAGE = 0.6
_MIN_VARIANCE = 1e-6
_PRIOR_SPREAD = np.array([1.0, 1.0, 0.25, 1.5, 1.0])
"""How far the logarithm of each parameter is expected to lie from its typical value."""
_LOWEST, _HIGHEST = np.log([2, 1, 0.4, 1e-4, 2e-3]), np.log([5000, 2000, 1.8, 30, 20])


class Covariance(NamedTuple):
    """``variance × (exp(−(d / range_km) ** power) + slope × z₁ × z₂)``, and ``variance × nugget`` of noise.

    z is the altitude in km. The distance d is ``sqrt(horizontal² + (vertical × Δz)²)`` in km, so a valley and a
    summit count as far apart. ``slope`` allows a linear change with altitude. See Cressie (1993), Statistics for
    Spatial Data, chapters 2 and 3.
    """

    range_km: float
    vertical: float
    power: float
    slope: float
    nugget: float
    variance: float

    def between(self, one: Places, other: Places) -> Floats:
        """Returns the covariance of each pair of places, without the noise and relative to ``variance``."""
        return self._of(one.distances(other), one.height, other.height)

    def at_one_place(self, places: Places) -> Floats:
        """Returns the variance at each place, with the noise and relative to ``variance``."""
        return 1 + self.nugget + self.slope * places.height**2 + _MEAN_VARIANCE

    def separation(self, one: Places, other: Places) -> Floats:
        """Returns the distance d of each pair of places, in km."""
        return np.hypot(one.distances(other), self.vertical * np.subtract.outer(one.height, other.height))

    def _of(self, distances: Floats, heights: Floats, other_heights: Floats) -> Floats:
        squared = distances**2 + (self.vertical * np.subtract.outer(heights, other_heights)) ** 2
        decay = np.exp(-((squared / self.range_km**2) ** (self.power / 2)))
        covariance: Floats = decay + self.slope * np.outer(heights, other_heights) + _MEAN_VARIANCE
        return covariance


DAILY = Covariance(300, 100, 1.0, 0.05, 0.05, 0.02)
"""Typical of a day's departure from each station's mean. A network with few data stays close to these values."""
LONG_TERM = Covariance(300, 100, 1.0, 0.1, 0.15, 0.003)
"""Typical of the stations' means over months."""


class _Group(NamedTuple):
    """``products`` holds the mean product of each pair's departures from the group's mean."""

    distances: Floats
    heights: Floats
    products: Floats


def _group(places: Places, values: Floats) -> _Group:
    known = np.isfinite(values).astype(float)
    filled = np.nan_to_num(values)
    squares = (filled**2).T @ known
    semivariance = (squares + squares.T - 2 * filled.T @ filled) / (2 * np.maximum(known.T @ known, 1))
    centring = np.eye(len(semivariance)) - 1 / len(semivariance)
    # Where days are missing, the pairs do not quite agree with each other. That must not give a negative variance.
    eigenvalues, vectors = np.linalg.eigh(-centring @ semivariance @ centring)
    return _Group(places.distances(places), places.height, (vectors * np.maximum(eigenvalues, 0)) @ vectors.T)


def _likelihood_terms(covariance: Covariance, groups: list[_Group]) -> tuple[float, float]:
    """Returns the best ``variance`` for the other parameters, and twice the negative log likelihood of one day."""
    determinants = squares = 0.0
    for group in groups:
        matrix = covariance._of(group.distances, group.heights, group.heights)
        matrix[np.diag_indices_from(matrix)] += covariance.nugget
        determinants += np.linalg.slogdet(matrix)[1]
        squares += float((np.linalg.inv(matrix) * group.products).sum())
    freedom = sum(len(group.heights) - 1 for group in groups)
    variance = max(squares / freedom, _MIN_VARIANCE)
    return variance, determinants + freedom * np.log(variance)


def fit(places: Places, values: Floats, typical: Covariance, spread: float = 1.0) -> Covariance:
    """Fits a covariance by restricted maximum likelihood: Patterson and Thompson (1971), Biometrika 58, 545.

    ``values`` has a row for each day and a column for each place, with NaN where a value is missing. A large
    network is split into groups of neighbours. ``typical`` is the prior, and the result if there are no data.
    A ``spread`` below 1 keeps the result closer to the prior.
    """
    from scipy.optimize import minimize

    counts = np.isfinite(values).sum(axis=0)
    used = (counts > 0) & (counts >= _MIN_COVERAGE * np.quantile(counts, 0.75)) if len(counts) else counts > 0
    if used.sum() < 3:
        return typical
    places, values = places.take(used), values[:, used]
    groups = [_group(places.take(each), values[:, each]) for each in places.groups(_MAX_STATIONS_PER_GROUP)]
    independent_days = np.sqrt(np.median(counts[used]))  # the weather of following days is similar
    prior = np.log(typical[:-1])

    def cost(logarithms: Floats) -> float:
        misfit = _likelihood_terms(Covariance(*np.exp(logarithms).tolist(), 1.0), groups)[1]  # type: ignore[call-arg]
        return float(independent_days * misfit + (((logarithms - prior) / (spread * _PRIOR_SPREAD)) ** 2).sum())

    options = {"maxiter": 25, "eps": 1e-4, "ftol": 1e-6}
    best = minimize(cost, prior, method="L-BFGS-B", bounds=np.column_stack([_LOWEST, _HIGHEST]), options=options).x
    fitted = Covariance(*np.exp(best).tolist(), 1.0)  # type: ignore[call-arg]
    return fitted._replace(variance=_likelihood_terms(fitted, groups)[0])
