"""Models with 8 to 40 inputs, in a half to tune on and a half to report on.

They are listed in pairs of one kind, and a seeded coin sends one of each pair to each half. Run
`HELD_OUT` only to report: a constant that is chosen with those models in view spoils the report.
"""

import math
from collections.abc import Callable

import numpy as np
from models import Model
from scipy import stats
from scipy.special import expit, logsumexp
from textbook import Z, halves, prices

MODELS: dict[str, Model] = {}
U = stats.uniform()


def under(law: object, dim: int) -> Callable:
    """Register a model, which takes an array of the shape (dim, m) of inputs with this law."""

    def register(f: Callable) -> Callable:
        MODELS[f.__name__] = Model(lambda x: f(x.T), [law] * dim)
        return f

    return register


def falling(dim: int, power: float) -> np.ndarray:
    return np.c_[np.arange(1.0, dim + 1) ** -power]


# Norms and distances


@under(U, 9)
def triangle_area(u):
    a, b, c = u.reshape(3, 3, -1)
    return np.linalg.norm(np.cross(b - a, c - a, axis=0), axis=0) / 2


@under(U, 16)
def tour_length(u):
    towns = u.reshape(8, 2, -1)
    return np.linalg.norm(towns - np.roll(towns, 1, axis=0), axis=1).sum(0)


@under(Z, 20)
def miss_distance(z):
    return np.linalg.norm(0.3 + z * falling(20, 0.5), axis=0)


@under(Z, 24)
def gyration_radius(z):
    beads = np.cumsum(z.reshape(8, 3, -1), axis=0)
    return np.sqrt(beads.var(0).sum(0))


# Recurrences along a path


@under(Z, 25)
def fish_stock(z):
    stock, catch = 0.6, 0
    for shock in z:  # Ricker's map, with a harvest that sets in above a level
        stock = stock * np.exp(0.8 * (1 - stock) + 0.15 * shock)
        taken = 0.3 * stock * expit(8 * (stock - 0.7))
        stock, catch = stock - taken, catch + taken
    return catch


@under(Z, 32)
def garch_volatility(z):
    variance, total = 1, 0
    for shock in z:
        total = total + variance * shock**2
        variance = 0.1 + variance * (0.8 + 0.1 * (shock - 0.3) ** 2)
    return np.sqrt(total / len(z))


@under(U, 24)
def battery_shortfall(u):
    charge, short = 1, 0
    for hour, sun in enumerate(u):
        charge = charge + 2 * sun * math.sin(math.pi * hour / 24) ** 2 - 0.5
        charge, short = np.clip(charge, 0, 2), short + np.maximum(-charge, 0)
    return short


@under(U, 40)
def soil_moisture(u):
    water = 0.4
    for rain in u:
        water = water + 0.4 * rain**3 * (1 - water**2) - 0.2 * water**1.5
    return water


# Extremes, hard and soft


@under(Z, 10)
def peak_load(z):
    return (z * (1 + falling(10, 1)) + np.c_[np.linspace(0, 1, 10)]).max(0)


@under(U, 15)
def weakest_link(u):
    return (1 + u.reshape(5, 3, -1)).mean(1).min(0)


@under(Z, 16)
def consumer_surplus(z):
    loadings = np.cos(np.outer(np.arange(1, 7), np.arange(1, 17))) * falling(16, 0.5).T
    return logsumexp(loadings @ z, axis=0)


@under(U, 28)
def free_energy(u):
    spins = 2 * u - 1
    return logsumexp(3 * spins * np.roll(spins, 1, axis=0) + spins, axis=0)


# Options


@under(Z, 32)
def floating_strike_call(z):
    path = prices(z, 0.25)
    return np.maximum(path[-1] - path.mean(0), 0)


@under(Z, 20)
def basket_put(z):
    returns = 0.15 * z[0] + 0.4 * z[1:] * falling(19, 0.25)
    return np.maximum(105 - 100 * np.exp(returns).mean(0), 0)


@under(Z, 12)
def cliquet(z):
    return np.maximum(np.clip(np.expm1(0.06 * z), -0.04, 0.05).sum(0), 0)


@under(Z, 18)
def drawdown(z):
    path = prices(z, 0.2)
    return (1 - path / np.maximum(np.maximum.accumulate(path), 100)).max(0)


# Queues


@under(U, 30)
def clinic_wait(u):
    wait, total = 0, 0
    for gap, service in zip(0.5 + u[::2], 0.3 + 1.2 * u[1::2] ** 2, strict=True):
        wait = np.maximum(wait + service - gap, 0)
        total = total + wait
    return total / 15


@under(Z, 18)
def flow_shop(z):
    done = np.zeros((4, z.shape[1]))
    for job in np.exp(0.35 * z).reshape(6, 3, -1):
        for machine, time in enumerate(job, 1):
            done[machine] = np.maximum(done[machine], done[machine - 1]) + time
    return done[-1]


# Networks


@under(U, 25)
def cheapest_route(u):
    tolls = u.reshape(5, 5, -1)
    cost = np.cumsum(tolls[0], axis=0)
    for row in tolls[1:]:
        cost[0] += row[0]
        for k in range(1, 5):
            cost[k] = np.minimum(cost[k], cost[k - 1]) + row[k]
    return cost[-1]


@under(Z, 14)
def ladder_resistance(z):
    total = np.inf
    for rail, rung in np.exp(0.7 * z).reshape(7, 2, -1):
        total = 0.2 * rail + 1 / (1 / total + 1 / (3 * rung))
    return total


@under(U, 20)
def neural_network(u):
    rng = np.random.default_rng(0)
    hidden = np.tanh(rng.normal(0, 0.4, (8, 20)) @ (2 * u - 1) + rng.normal(0, 0.5, (8, 1)))
    return np.logaddexp(0, rng.normal(0, 1, 8) @ hidden)


@under(U, 12)
def network_capacity(u):
    supply, pipes, demand = u[:3], u[3:9].reshape(3, 2, -1), u[9:]
    return np.minimum(np.minimum(0.5 + supply, pipes.sum(1)), 0.3 + demand).sum(0)


# Products that vanish on the axes through the centre


@under(U, 8)
def coupling_energy(u):
    spins = 2 * u - 1
    return np.log1p((spins[:4] * spins[4:]).sum(0) ** 2)


@under(Z, 9)
def determinant_size(z):
    return np.hypot(1, np.linalg.det(z.T.reshape(-1, 3, 3)))


TUNING, HELD_OUT = halves(MODELS)
