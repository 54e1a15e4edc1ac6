"""A quadcopter learns to hover from random starts, with NumPy alone. It needs the extra `gym`.

python examples/learn_to_hover.py
"""

import numpy as np
from scipy import stats

from manta import vehicles
from manta.gym import VectorEnv
from manta.planets import Site

CANDIDATES, TRIALS, DT, SECONDS = 256, 4, 0.02, 3.0
# The four actions are mixed from a push, a roll, a pitch and a yaw.
MIXER = np.array([[1, 1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1], [1, 1, -1, -1]])


def observation(x, t):
    quad = x["quad"]
    turn = quad["orientation"]
    return [quad["position"], quad["velocity"], turn.vx, turn.vy, turn.vz, 0.1 * quad["angular_velocity"]]


def reward(x, t):
    return 1 / (1 + x["quad"]["position"].norm() + 0.2 * x["quad"]["angular_velocity"].norm())


def environment() -> VectorEnv:
    world = Site(47.4, 8.5).world(ground=False)
    world.add_craft(vehicles.quadcopter(name="quad", feet=False))
    return VectorEnv(
        world,
        CANDIDATES * TRIALS,
        dt=DT,
        duration=SECONDS,
        actions={f"m{number}.throttle": (0.0, 1.0) for number in range(1, 5)},
        observation=observation,
        reward=reward,
        terminated=lambda x, t: x["quad"]["position"].norm() > 4,
        vary={"quad.position": stats.uniform(-0.5, 1), "quad.orientation": stats.norm(0, 0.1)},
    )


def fly(env: VectorEnv, policies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each episode's mean reward under its own linear policy, and its last distance from the goal."""
    seen, is_flying, score = env.reset()[0], np.ones(env.num_envs, bool), np.zeros(env.num_envs)
    for _ in range(round(SECONDS / DT)):
        commands = np.einsum("eao,eo->ea", policies[..., 1:], seen) + policies[..., 0]
        seen, rewards, terminated, _, _ = env.step(0.5 + 0.1 * commands @ MIXER)
        score += is_flying * rewards
        is_flying &= ~terminated
    return score * DT / SECONDS, np.where(is_flying, np.linalg.norm(seen[:, :3], axis=1), np.inf)


def main(rounds: int = 50) -> None:
    """The cross-entropy method: try many policies, and draw the next ones from around the best."""
    env, random = environment(), np.random.default_rng(0)
    env.reset(seed=0)
    mean, spread = np.zeros((4, 13)), np.full((4, 13), 0.5)
    for number in range(rounds):
        candidates = mean + spread * random.standard_normal((CANDIDATES, *mean.shape))
        scores = fly(env, candidates.repeat(TRIALS, axis=0))[0].reshape(CANDIDATES, TRIALS).mean(axis=1)
        best = candidates[np.argsort(scores)[-CANDIDATES // 8 :]]
        mean, spread = best.mean(axis=0), np.hypot(best.std(axis=0), 0.1 * (1 - number / rounds))
        if number % 10 == 0:
            print(f"Round {number}: the mean reward is {scores.mean():.2f}.")
    distances = fly(env, np.tile(mean, (env.num_envs, 1, 1)))[1]
    print(f"After {SECONDS:g} s, the worst of {len(distances):,} new starts is {distances.max():.2f} m from the goal.")


if __name__ == "__main__":
    main()
