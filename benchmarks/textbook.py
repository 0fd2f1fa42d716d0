"""Textbook models that are no products, in a half to tune on and a half to report on.

They are listed in pairs from one field, and a seeded coin sends one of each pair to each half. Run
`HELD_OUT` only to report: a constant that is chosen with those models in view spoils the report.
"""

import math
from collections.abc import Callable

import numpy as np
from models import Model
from scipy import stats
from scipy.special import erfc, erfcx, expit, exprel, log_ndtr, logsumexp, ndtr

MODELS: dict[str, Model] = {}
Z = stats.norm()


def under(*laws: object) -> Callable:
    """Register a model, which takes one array for each of these laws."""

    def register(f: Callable) -> Callable:
        MODELS[f.__name__] = Model(lambda x: f(*x.T), list(laws))
        return f

    return register


def uniform(low: float, high: float) -> object:
    return stats.uniform(low, high - low)


def lognormal(median: float, sigma: float) -> object:
    return stats.lognorm(sigma, scale=median)


def correlated(z: tuple, rho: float) -> np.ndarray:
    return np.linalg.cholesky(rho + (1 - rho) * np.eye(len(z))) @ np.array(z)


def prices(z: tuple, volatility: float) -> np.ndarray:
    """Geometric Brownian motion from 100, at even steps over a year, with a rate of 3 %."""
    step = 1 / len(z)
    moves = (0.03 - volatility**2 / 2) * step + volatility * math.sqrt(step) * np.array(z)
    return 100 * np.exp(np.cumsum(moves, axis=0))


def runge_kutta(slope: Callable, start: list, time: float, steps: int) -> np.ndarray:
    y, h = np.array(np.broadcast_arrays(*start), dtype=float), time / steps
    for _ in range(steps):
        a = np.array(slope(*y))
        b = np.array(slope(*(y + h / 2 * a)))
        c = np.array(slope(*(y + h / 2 * b)))
        y = y + h / 6 * (a + 2 * b + 2 * c + np.array(slope(*(y + h * c))))
    return y


# Likelihoods


@under(Z, Z, Z, Z)
def logistic_likelihood(*z):
    t = np.linspace(-1, 1, 8)
    predictor = 0.3 + np.column_stack([t**0, 0.8 * t, 0.6 * t**2, 0.4 * np.sin(3 * t)]) @ z
    return expit(np.c_[[1, 1, -1, 1, -1, 1, 1, 1]] * predictor).prod(0)


@under(Z, Z, Z)
def probit_likelihood(*z):
    loadings = [[0.8, 0.1, 0.3], [0.7, -0.4, 0], [0.5, 0.6, -0.2], [0.9, 0, 0.5], [0.4, 0.3, -0.6]]
    return np.exp(log_ndtr(np.c_[[1, -1, 1, 1, -1]] * (0.2 + np.array(loadings) @ z)).sum(0))


@under(stats.gamma(4, scale=0.25), stats.norm(0, 0.5), lognormal(1.3, 0.2))
def frailty_likelihood(frailty, effect, shape):
    times, dose, died = np.c_[[0.4, 0.9, 1.3, 0.7]], np.c_[[1, 0, -1, 0.5]], np.c_[[1, 1, 0, 1]]
    hazard = frailty * np.exp(effect * dose) * times**shape
    return ((hazard * shape / times) ** died * np.exp(-hazard)).prod(0)


@under(lognormal(1, 0.3), lognormal(2, 0.4), uniform(0.1, 0.3))
def enzyme_evidence(top, half, noise):
    substrate, rate = np.c_[[0.5, 1, 3, 8]], np.c_[[0.25, 0.3, 0.66, 0.85]]
    misses = (rate - top * substrate / (half + substrate)) / noise
    return np.exp(-(misses**2).sum(0) / 2) / noise**4


@under(*[Z] * 6)
def volatility_likelihood(*z):
    level, total = 0, 0
    for shock, change in zip(z, (0.5, -1.2, 0.3, 1.9, -0.7, 0.1), strict=True):
        level = 0.9 * level + 0.4 * shock
        total = total - (level + change**2 * np.exp(-level)) / 2
    return np.exp(total)


@under(Z, Z, Z, lognormal(1, 0.5), uniform(-1, 1))
def mixed_logit(*tastes):
    options = [[1, 0.2, -0.5, -1, 1], [0.1, 1, 0.4, -0.6, 0], [-0.6, 0.3, 1, -1.4, 0.5], [0] * 5]
    utility = np.array(options) @ tastes
    return np.exp(utility[0] - logsumexp(utility, axis=0))


# Payoffs


@under(*[Z] * 8)
def asian_call(*z):
    return np.maximum(prices(z, 0.3).mean(0) - 100, 0)


@under(*[Z] * 6)
def lookback_put(*z):
    path = prices(z, 0.25)
    return np.maximum(path.max(0), 100) - path[-1]


@under(Z, Z, Z, Z)
def best_of_call(*z):
    return np.maximum(100 * np.exp(0.25 * correlated(z, 0.4) - 0.03).max(0) - 105, 0)


@under(Z, Z, Z)
def crack_spread(*z):
    petrol, diesel, crude = np.exp(np.c_[[0.35, 0.3, 0.4]] * correlated(z, 0.7))
    return np.maximum(60 * petrol + 32 * diesel - 80 * crude - 8, 0)


@under(*[Z] * 12)
def bond_price(*z):
    log_rate, total = math.log(0.04), 0
    for shock in z:  # Black and Karasinski's short rate
        log_rate = log_rate + 0.1 * (math.log(0.05) - log_rate) + 0.25 * shock
        total = total + np.exp(log_rate)
    return np.exp(-total)


@under(*[Z] * 10)
def retirement_wealth(*z):
    wealth = 100
    for shock in z:
        wealth = np.maximum(wealth * np.exp(0.04 + 0.15 * shock) - 9, 0)
    return wealth


@under(Z, Z, Z, Z, stats.beta(4, 4))
def credit_tranche(economy, a, b, c, severity):
    defaults = ndtr((np.c_[[-1.9, -1.6, -1.4]] - 0.45 * economy - 0.3 * np.array([a, b, c])) / 0.84)
    return np.clip(severity * defaults.mean(0) - 0.02, 0, 0.05)


@under(*(lognormal(m, s) for m, s in [(3, 0.5), (2, 0.7), (4, 0.3), (1, 0.8), (2, 0.4)]))
def stop_loss(*claims):
    return np.maximum(sum(claims) - 15, 0)


# Failures, and margins against them


@under(stats.norm(500, 100), stats.norm(2000, 400), lognormal(5, 0.1))
def column_failure(force, moment, strength):
    width, depth = 6.5, 20
    load = 4 * moment / (width * depth**2 * strength) + (force / (width * depth * strength)) ** 2
    return 1.0 * (load > 1.6)


@under(*[Z] * 5)
def knock_out_call(*z):
    path = prices(z, 0.25)
    return np.maximum(path[-1] - 100, 0) * (path.min(0) > 88)


@under(*[lognormal(135, 0.1)] * 5, lognormal(50, 0.3), lognormal(40, 0.3))
def frame_margin(a, b, c, d, e, wind, weight):
    sway, beam = a + b + d + e - 5 * wind, b + 2 * c + d - 5 * weight
    return np.minimum(np.minimum(sway, beam), a + 2 * c + 2 * d + e - 5 * wind - 5 * weight)


@under(*(uniform(0, high) for high in (1, 2, 3, 1, 2)))
def bridge_network(a, b, c, d, e):
    return np.min([a + d, a + c + e, b + c + d, b + e], axis=0)


@under(lognormal(8, 0.3), uniform(26, 36), uniform(25, 35), uniform(2, 5), stats.beta(2, 3))
def slope_failure(cohesion, friction, slope, depth, wet):
    angle, weight = np.radians(slope), 19 * depth
    grip = (weight - 9.81 * wet * depth) * np.cos(angle) ** 2 * np.tan(np.radians(friction))
    return ndtr((1 - (cohesion + grip) / (weight * np.sin(angle) * np.cos(angle))) / 0.15)


@under(lognormal(1, 0.25), lognormal(1, 0.2), stats.gumbel_r(1, 0.2), stats.weibull_min(8), Z, Z)
def fragility(soil, frame, shaking, capacity, a, b):
    demand = soil * shaking**1.2 * np.hypot(frame + 0.1 * a, 0.5 + 0.2 * b)
    return ndtr(np.log(demand / (1.8 * capacity)) / 0.3)


@under(*(stats.norm(mean, spread) for mean, spread in [(80, 30), (40, 25), (0, 20)] * 2))
def von_mises(xx, yy, zz, xy, yz, zx):
    shear = (xy / 3) ** 2 + (yz / 2) ** 2 + zx**2
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * shear)


@under(Z, Z)
def four_branches(a, b):
    along, across = (a + b) / math.sqrt(2), a - b
    return np.minimum(3 + 0.1 * across**2 - abs(along), 6 / math.sqrt(2) - abs(across))


# Ordinary differential equations


@under(lognormal(0.4, 0.25), lognormal(0.15, 0.25), lognormal(0.005, 0.5))
def epidemic(contact, recovery, seed):
    def slope(well, ill):
        return -contact * well * ill, contact * well * ill - recovery * ill

    return runge_kutta(slope, [1 - seed, seed], 20, 40)[1]


@under(uniform(0.8, 1.2), uniform(0.4, 0.6), uniform(0.6, 0.9), uniform(0.2, 0.3), uniform(3, 5))
def predators(birth, hunt, death, feed, start):
    def slope(prey, hunters):
        return prey * (birth - hunt * hunters), hunters * (feed * prey - death)

    return runge_kutta(slope, [start, 1], 10, 40)[0]


@under(*(lognormal(m, s) for m, s in [(1, 0.4), (0.2, 0.3), (0.3, 0.3), (0.15, 0.3), (30, 0.2)]))
def drug_level(absorb, clear, out, back, volume):
    def slope(gut, blood, tissue):
        exchange = out * blood - back * tissue
        return -absorb * gut, absorb * gut - clear * blood - exchange, exchange

    return runge_kutta(slope, [100 + 0 * volume, 0, 0], 4, 48)[1] / volume


@under(stats.norm(350, 8), lognormal(1, 0.3), lognormal(0.4, 0.3), uniform(1, 3), uniform(6e3, 9e3))
def reactor_yield(heat, first, second, time, barrier):
    coolness = 1 / heat - 1 / 350
    make, lose = first * np.exp(-6e3 * coolness), second * np.exp(-barrier * coolness)
    return make * time * np.exp(-lose * time) * exprel((lose - make) * time)


@under(stats.norm(1, 0.08), lognormal(1, 0.15), uniform(0.1, 0.3), uniform(0.7, 1.2))
def resonance(mass, stiffness, damping, frequency):
    return 1 / np.hypot(stiffness - mass * frequency**2, damping * frequency)


@under(uniform(0.5, 2.5), stats.norm(0, 0.3), uniform(0.8, 1.2), lognormal(0.1, 0.4))
def pendulum_height(start, push, length, friction):
    def slope(angle, speed):
        return speed, -np.sin(angle) / length - friction * speed

    return length * (1 - np.cos(runge_kutta(slope, [start, push], 5, 25)[0]))


# Partial differential equations


@under(*[Z] * 10)
def darcy_pressure(*z):
    x, k = np.c_[(np.arange(32) + 0.5) / 32], np.arange(1, 11)
    resistance = np.exp(-(1.2 * np.cos(np.pi * k * x) / k) @ z)
    flux = (x * resistance).sum(0) / resistance.sum(0) - x
    return (flux * resistance)[:12].sum(0) / 32


@under(*[uniform(-1, 1)] * 8)
def lowest_mode(*y):
    springs = 1 + 0.7 * np.array(y).T
    stiffness = np.zeros((len(springs), 7, 7))
    k = np.arange(7)
    stiffness[:, k, k] = springs[:, :-1] + springs[:, 1:]
    stiffness[:, k[1:], k[:-1]] = -springs[:, 1:-1]
    return np.sqrt(np.linalg.eigvalsh(stiffness)[:, 0])


@under(lognormal(1, 0.4), lognormal(1, 0.5), uniform(1, 2), uniform(12, 20))
def breakthrough(speed, dispersivity, retardation, time):
    front = speed * time / retardation  # Ogata and Banks's solution, 10 metres downstream
    width = 2 * np.sqrt(dispersivity * front)
    behind = np.exp(-(((10 - front) / width) ** 2)) * erfcx((10 + front) / width)
    return (erfc((10 - front) / width) + behind) / 2


@under(stats.weibull_min(3, 1, 4), stats.norm(0, 0.1), *[lognormal(1, 0.25)] * 2, uniform(30, 60))
def plume(wind, bearing, wide, tall, stack):
    across, up, height = 80 * wide, 45 * tall, stack + 60 / wind
    exponent = (1000 * np.sin(bearing) / across) ** 2 + (height / up) ** 2
    return np.exp(-exponent / 2) / (np.pi * wind * across * up)


@under(uniform(0.8, 1.4), uniform(-0.6, 0), stats.norm(0, 0.1), lognormal(0.08, 0.3))
def burgers_front(left, right, start, viscosity):
    speed, half = (left + right) / 2, (left - right) / 2
    return speed - half * np.tanh(half * (0.45 - start - speed) / (2 * viscosity))


@under(*[uniform(0, 1)] * 3, lognormal(0.05, 0.3), uniform(0.5, 1.5), stats.gamma(6, scale=0.2))
def heat_spot(x, y, z, diffusivity, time, power):
    spread = 4 * diffusivity * time
    distance = (x - 0.3) ** 2 + (y - 0.6 * x) ** 2 + (z - 0.5) ** 2
    return np.log1p(power * np.exp(-distance / spread) / (np.pi * spread) ** 1.5)


# Operations, and the environment


@under(*[stats.expon(), stats.gamma(4, scale=0.2)] * 4)
def queue_wait(*times):
    wait = 0
    for gap, service in zip(times[::2], times[1::2], strict=True):  # Lindley's recursion
        wait = np.maximum(wait + service - gap, 0)
    return wait


@under(stats.gamma(9, scale=10), stats.norm(60, 12), stats.beta(12, 2), stats.triang(0.4, 4, 3))
def newsvendor(shop, online, intact, price):
    stock = 170 * intact
    sold = np.minimum(shop + online, stock)
    return price * sold + 0.5 * (stock - sold) - 3 * 170


@under(stats.gumbel_r(60, 18), stats.triang(0.5, 55, 35), uniform(0.05, 0.25))
def runoff(rain, curve, abstraction):
    storage = 25400 / curve - 254
    excess = np.maximum(rain - abstraction * storage, 0)
    return excess**2 / (excess + storage)


@under(stats.weibull_min(2.2, scale=7), uniform(0.1, 0.25), stats.norm(1.2, 0.04), Z)
def turbine_power(wind, shear, air, yaw):
    speed = wind * 8**shear * np.cos(0.15 * yaw)
    return np.clip(1.1 * air * (speed**3 - 27), 0, 2000)


def halves(models: dict[str, Model]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names to tune on and those to report on: one of each pair of neighbours, by a coin."""
    pairs = np.reshape(list(models), (-1, 2))
    tuning, held_out = np.random.default_rng(0).permuted(pairs, axis=1).T.tolist()
    return tuple(tuning), tuple(held_out)


TUNING, HELD_OUT = halves(MODELS)
