"""The textbook formulas on dense matrices: slow, plain, and sharing no code with the package."""

import numpy as np
from scipy.optimize import minimize


def adjacency(codes, neighbours):
    position = {code: index for index, code in enumerate(codes)}
    matrix = np.zeros((len(codes), len(codes)))
    for first, second in zip(neighbours["area"], neighbours["neighbour"], strict=True):
        matrix[position[first], position[second]] = matrix[position[second], position[first]] = 1
    return matrix


def spatial_covariance(links, structure):
    degree, identity = links.sum(axis=1), np.eye(len(links))
    inverse = np.where(degree > 0, 1 / np.maximum(degree, 1), 0)

    def covariance(parameters):
        sigma2, rho = parameters
        lagged = identity - rho * inverse[:, None] * links
        precision = {
            "sar": lagged.T @ lagged,
            "car": identity - rho * links * np.sqrt(np.outer(inverse, inverse)),
            "leroux": rho * (np.diag(degree) - links) + (1 - rho) * identity,
        }
        return sigma2 * np.linalg.inv(precision[structure])

    return covariance


def panel_covariance(area, time, process):
    same = np.equal.outer(area, area)

    def covariance(parameters):
        if process == "random_walk":
            return same * (parameters[0] + parameters[1] * np.minimum.outer(time, time))
        lags, rho = np.abs(np.subtract.outer(time, time)), parameters[2]
        return same * (parameters[0] + parameters[1] * rho**lags / (1 - rho**2))

    return covariance


class MixedModel:
    """y = xβ + effects + noise, with y missing where there is no sample."""

    def __init__(self, data, covariance, restricted=True):
        self.seen = data["y"].notna().to_numpy()
        self.x = np.column_stack([np.ones(len(data)), data["x"]])
        self.y, self.psi = data["y"].to_numpy()[self.seen], data["v"].to_numpy()[self.seen]
        self.covariance, self.restricted = covariance, restricted

    def _parts(self, parameters):
        effects, x = self.covariance(parameters), self.x[self.seen]
        inverse = np.linalg.inv(effects[np.ix_(self.seen, self.seen)] + np.diag(self.psi))
        spread = np.linalg.inv(x.T @ inverse @ x)
        return effects, inverse, spread, inverse - inverse @ x @ spread @ x.T @ inverse

    def log_likelihood(self, parameters):
        _, inverse, spread, projection = self._parts(parameters)
        count = len(self.y) - self.restricted * len(spread)
        twice = np.linalg.slogdet(inverse)[1] - self.y @ projection @ self.y
        return (
            twice + self.restricted * np.linalg.slogdet(spread)[1] - count * np.log(2 * np.pi)
        ) / 2

    def maximum(self, start, bounds):
        options = {"ftol": 1e-14, "gtol": 1e-8}
        return minimize(lambda p: -self.log_likelihood(p), start, bounds=bounds, options=options).x

    def _gain(self, parameters):
        effects, inverse, _, _ = self._parts(parameters)
        return effects[:, self.seen] @ inverse

    def predict(self, parameters, step=1e-5):
        """The EBLUPs, and the matrices g1 + g2 and g3."""
        effects, inverse, spread, projection = self._parts(parameters)
        gain, x = self._gain(parameters), self.x[self.seen]
        beta, left = spread @ x.T @ inverse @ self.y, self.x - gain @ x
        known = effects - gain @ effects[self.seen] + left @ spread @ left.T

        def slopes(function):
            moves = step * np.eye(len(parameters))
            return [
                (function(parameters + d) - function(parameters - d)) / (2 * step) for d in moves
            ]

        moved = [
            projection @ each[np.ix_(self.seen, self.seen)] for each in slopes(self.covariance)
        ]
        error = np.linalg.inv([[np.trace(a @ b) / 2 for a in moved] for b in moved])
        gains, total = slopes(self._gain), np.linalg.inv(inverse)
        g3 = sum(error[a, b] * gains[a] @ total @ gains[b].T for a, b in np.ndindex(error.shape))
        return self.x @ beta + gain @ (self.y - x @ beta), known, g3
