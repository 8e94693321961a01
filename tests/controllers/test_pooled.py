import numpy as np
import pytest
from scipy import integrate, stats

import controllers
from amod_gym import AMoDEnv, DailyProfile, InputError
from benchmarks.study.episode import run_episode
from controllers.mpc_pooled.network import RegionFlow
from controllers.mpc_pooled.stocks import StockModel
from controllers.solvers.ortools_flow import solve_with_ortools
from controllers.solvers.primal_dual import solve_primal_dual
from tests.cities import commuter_city, line_times_s


def observation(idle):
    n = len(idle)
    return {
        "idle": np.array(idle),
        "arriving": np.zeros((48, n), int),
        "waiting": np.zeros((n, n), int),
    }


def test_stocks_match_a_monte_carlo_of_the_requests():
    """Mean throughout, and deviation within the reaction time, for rides of varied length."""
    per_hour, ride_s = np.array([[240.0, 120], [36, 60]]), np.array([[150.0, 400], [500, 90]])
    fixed, ratios = DailyProfile.from_rates(per_hour, ride_s), np.array([0.5, 1, 1.5])
    profile = DailyProfile(fixed.departures, fixed.destination_share, ride_s, [[1], [1]], ratios)
    mean = np.tile(per_hour.sum(axis=1) / 12, (4, 1))
    share = profile.shares_at(np.zeros(4))
    model = StockModel(profile, line_times_s(2), 300, 4)
    stock, deviation = model.stocks(observation([10, 3]), mean, mean[None], share, 1.0)

    rng, runs, middles_s = np.random.default_rng(0), 4000, np.arange(12) * 100 + 50
    drawn = np.tile([10.0, 3], (runs, 12, 1))
    for origin, destination in np.ndindex(2, 2):
        run = np.repeat(np.arange(runs), rng.poisson(per_hour[origin, destination] / 3, runs))
        made_s = rng.uniform(0, 1200, len(run))
        ends_s = made_s + ride_s[origin, destination] * rng.choice(ratios, len(run))
        np.add.at(drawn[..., origin], run, -1.0 * (made_s[:, None] < middles_s))
        np.add.at(drawn[..., destination], run, 1.0 * (ends_s[:, None] < middles_s))
    np.testing.assert_allclose(stock, drawn.mean(axis=0), atol=0.35)
    np.testing.assert_allclose(deviation[:5], drawn.std(axis=0)[:5], rtol=0.05)


def test_uncertain_rates_widen_the_deviation():
    """Samples of 10 and 30 departures that do not return add a variance of 10 squared a period."""
    profile = DailyProfile.from_rates([[0, 240.0], [0, 0]], np.full((2, 2), 9000))
    model, mean = StockModel(profile, line_times_s(2), 300, 2), np.array([[20.0, 0]] * 2)
    rates, share = np.stack([mean / 2, mean * 1.5]), profile.shares_at(np.zeros(2))
    _, deviation = model.stocks(observation([5, 5]), mean, rates, share, 1.0)
    assert deviation[1, 0] ** 2 == pytest.approx(20 / 2 + (10 / 2) ** 2)


def test_safety_stock_ignores_errors_that_a_later_forecast_will_remove():
    """Errors of 10% that grow to 50% with lead count as 10% throughout."""
    profile = DailyProfile.from_rates([[0, 240.0], [0, 0]], np.full((2, 2), 9000))
    model, mean = StockModel(profile, line_times_s(2), 300, 3), np.array([[20.0, 0]] * 3)
    share, signs = profile.shares_at(np.zeros(3)), np.array([-1, 1])[:, None, None]
    growing, steady = (
        model.stocks(observation([5, 5]), mean, mean * (1 + signs * np.c_[errors]), share, 1.0)[1]
        for errors in ([0.1, 0.3, 0.5], [0.1] * 3)
    )
    np.testing.assert_allclose(growing, steady, rtol=1e-5)


@pytest.mark.parametrize(("risk", "worst_rate"), [(0, 25), (0.5, 35), (0.625, 110 / 3), (0.9, 40)])
def test_risk_plans_for_the_worst_samples(risk, worst_rate):
    """Of rates of 10, 20, 30 and 40, the stock after half a period is that of their CVaR."""
    profile = DailyProfile.from_rates([[0, 240.0], [0, 0]], np.full((2, 2), 9000))
    model, mean = StockModel(profile, line_times_s(2), 300, 1, risk), np.array([[25.0, 0]])
    rates = np.array([[[rate, 0.0]] for rate in (20, 40, 10, 30)])
    share = profile.shares_at(np.zeros(1))
    stock, _ = model.stocks(observation([50, 5]), mean, rates, share, 1.0)
    assert stock[1] == pytest.approx([50 - worst_rate / 2, 5], abs=1e-4)


@pytest.mark.parametrize("empty_weight", [0.05, 0.5])
def test_the_plan_is_the_newsvendor_optimum(empty_weight):
    """Vehicles are sent while the queue that they save, by quadrature, outweighs the drive."""
    city = RegionFlow(line_times_s(2, 140), 300, 1, empty_weight)
    stock, deviation = np.tile([500.0, -4.3], (3, 1)), np.tile([1.0, 12.0], (3, 1))
    sent = city.first_tasks(solve_primal_dual(city.network(stock, deviation)).flow)[0, 1]

    def cost_s(vehicles):
        queue = stats.norm(4.3 - vehicles, 12)
        worst = integrate.quad(lambda q: q * queue.pdf(q), 0, 400)[0]
        # They arrive in time for two of the three steps.
        return 200 * worst + empty_weight * 140 * vehicles

    best = min(range(0, 70, 2), key=cost_s)
    assert abs(sent - best) <= 6
    assert cost_s(sent) <= 1.04 * cost_s(best)


@pytest.mark.parametrize("seed", range(10))
def test_both_solvers_agree_on_safety_stock_networks(seed):
    """These have backward arcs, and often more demand than vehicles."""
    rng = np.random.default_rng(seed)
    city = RegionFlow(rng.uniform(20, 900, (6, 6)), 300, 8, 0.05)
    network = city.network(rng.normal(0, 4, (24, 6)).cumsum(axis=0), rng.uniform(0, 5, (24, 6)))
    guess = rng.integers(-500, 500, len(network.supply)) if seed % 2 else None
    ours, theirs = solve_primal_dual(network, guess), solve_with_ortools(network)
    assert network.total_cost(ours.flow) == network.total_cost(theirs.flow)


def over_seeds(name, empty_weight=0.05, **options):
    env = AMoDEnv(commuter_city(hours=3), empty_weight=empty_weight)
    policy = controllers.make(name, env, **options)
    runs = [run_episode(env, policy, seed) for seed in range(4)]
    return {key: np.mean([run[key] for run in runs]) for key in runs[0]}


def test_safety_stock_beats_saa_and_the_baselines():
    """On a small city, in cost per request; and doing nothing is worst."""
    cost = {n: over_seeds(n)["cost_per_request_s"] for n in ("mpc-pooled", "proportional", "none")}
    saa = over_seeds("mpc-saa", forecaster="profile", horizon=12)["cost_per_request_s"]
    assert cost["mpc-pooled"] < min(saa, cost["proportional"]) <= max(saa, cost["proportional"])
    assert cost["none"] > max(saa, cost["proportional"])


def test_the_weight_and_the_risk_trade_waiting_for_driving():
    """Dear driving is cut at the price of waits, and aversion to risk buys them back."""
    cheap, dear = over_seeds("mpc-pooled"), over_seeds("mpc-pooled", 5.0)
    averse = over_seeds("mpc-pooled", 5.0, risk=0.95)
    assert dear["empty_hours"] < min(cheap["empty_hours"], averse["empty_hours"])
    assert dear["mean_wait_s"] > cheap["mean_wait_s"]
    assert dear["p99_wait_s"] > averse["p99_wait_s"]
    with pytest.raises(InputError, match="risk"):
        over_seeds("mpc-pooled", risk=1)


def test_proportional_follows_recent_requests():
    """Twelve vehicles, with requests of 1 : 0 : 2, end up as 4, 0 and 8."""
    policy = controllers.make("proportional", AMoDEnv(commuter_city(3)))
    obs = observation([6, 6, 0]) | {"recent_departures": np.tile([1, 0, 2], (48, 1))}
    tasks = policy.act(obs)
    assert (obs["idle"] + tasks.sum(axis=0) - tasks.sum(axis=1)).tolist() == [4, 0, 8]
