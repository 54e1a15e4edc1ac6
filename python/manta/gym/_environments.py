"""The two faces that Gymnasium knows."""

from collections.abc import Mapping
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.memory import require_room
from .._base.names import flattened
from .._base.processors import MOST_THREADS
from .._compiler import Model, build_described, described
from .._runtime.loop import END_ONLY, Gauge, Gauges, Timing
from ..montecarlo._draws import Draws
from ..montecarlo._rows import Indices, indices
from ..montecarlo._targets import sources_of, variations_of
from ..world import World, builds_world

# It draws as many episodes ahead as have been, up to so many, which spreads the cost of a call of SciPy.
_MOST_EPISODES_AHEAD = 32_768
# A new attempt takes the draws of a run that no episode will reach.
_MOST_REDRAWS, _REDRAWS_APART = 64, 2**56


class VectorEnv(gymnasium.vector.VectorEnv[Any, Any, Any]):
    """A Gymnasium vector environment: many episodes of one world, side by side.

    An episode that has ended starts again in the next step, which ignores its action and gives it no reward. That is
    Gymnasium's autoreset mode `NEXT_STEP`. Episodes are numbered as they begin, and episode k has the noise and the
    draws that run k of a `MonteCarlo` has with the same seed.

    `observation`, `reward` and `terminated` are traced functions of `(x, t)` or `(x, t, ctx)`, as the metrics of a
    `MonteCarlo` are. They see the state that an action led to. An episode whose state, observation or reward is not
    finite has diverged. It is terminated with no reward and marked in `info["diverged"]`, and each number of its
    observation that is not finite is given as zero.

    Args:
        world: The world, of which the environment takes a snapshot.
        num_envs: The number of episodes that run side by side.
        dt: The length of a step of the simulator, in seconds.
        duration: The seconds after which an episode is truncated.
        actions: Maps each input that the learner commands to its bounds, `(low, high)`. An action lists these inputs in
            this order, and is clipped to the bounds.
        observation: Gives what the learner sees: a number, a vector, or a list of those. It arrives as a flat `float32`
            array.
        reward: Gives the reward of an action.
        terminated: Gives the condition that ends an episode early. By default nothing does.
        vary: What differs between episodes, as for a `MonteCarlo`. The rows of an array are drawn at random, and
            arrays of one length stay paired. What is out of bounds is drawn again, with a warning.
        steps_per_action: The number of the simulator's steps for which an action holds. It must divide the steps of an
            episode.
        noise: Whether the simulators have noise.
        threads: The number of threads. More than one pay only for many episodes or large models, and change no result.
    """

    __module__ = "manta.gym"
    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    @builds_world
    def __init__(
        self,
        world: World,
        num_envs: int,
        *,
        dt: float,
        duration: float,
        actions: Mapping[str, Any],
        observation: Gauge,
        reward: Gauge,
        terminated: Gauge | None = None,
        vary: Mapping[str, Any] | None = None,
        steps_per_action: int = 1,
        noise: bool = True,
        threads: int = 1,
    ) -> None:
        self.num_envs, timing = checks.count(num_envs, "num_envs", 1), Timing.checked(duration, dt, None, END_ONLY)
        hold = checks.count(steps_per_action, "steps_per_action", 1, max(timing.steps, 1))
        if timing.steps % hold:
            raise ValueError(
                f"an episode's {timing.steps} steps must be a multiple of steps_per_action, which is {hold}"
            )
        with described(world) as description:
            sources = sources_of(description, vary)
            model = build_described(description, [name for name in description.parameters.names if name in sources])
        model.check_step(timing.dt)
        self._variations, self._inertias = variations_of(sources, description, model), model.inertias
        gauges, bounds = Gauges(model), _action_bounds(model, actions, sources)
        tapes = [gauges.trace(observation, "observation", None), gauges.trace(reward, "reward")]
        tapes.append(gauges.trace((lambda x, t: 0.0) if terminated is None else terminated, "terminated"))
        each = 3 * len(model.initial) + 4 * tapes[0].output_count + 64
        require_room(self.num_envs * each, f"{self.num_envs:,} environments", "choose a smaller num_envs")
        self._native = _core.Environment(
            model.native,
            self.num_envs,
            timing=(timing.dt, timing.steps, hold),
            actions=bounds,
            tapes=tapes,
            varied=[place for variation in self._variations for _, place in variation.places],
            noisy=checks.flag(noise, "noise"),
            threads=checks.count(threads, "threads", 1, MOST_THREADS),
        )
        self._shapes = (self.num_envs, len(bounds)), (self.num_envs, tapes[0].output_count)
        self.single_action_space = gymnasium.spaces.Box(*np.array(bounds, np.float32).T[1:])
        self.single_observation_space = gymnasium.spaces.Box(-np.inf, np.inf, self._shapes[1][1:], np.float32)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._seed: int | None = None
        self._drawn: tuple[int, Array] = (0, np.empty((0, 0)))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begins a new episode in every environment.

        Args:
            seed: The seed of the noise and the draws. Giving one starts the episodes' numbers again from 0.
            options: Gymnasium's options. None is used, and `reset_mask` is refused.

        Returns:
            The observations, with a row for each environment, and the info, as `step` gives it.

        Raises:
            ValueError: If `vary` draws values that are out of bounds, however often they are drawn again.
        """
        if options is not None and "reset_mask" in checks.mapping(options, "options", "names to values"):
            raise ValueError("reset takes no reset_mask, since episodes that have ended start again by themselves")
        if seed is None and self._seed is not None:
            self._native.end_all(self._seed, self._native.next_episodes()[0])
        else:
            super().reset(seed=None if seed is None else checks.count(seed, "seed"))
            self._seed = int(self.np_random.integers(2**63) if seed is None else seed)
            self._drawn = (0, np.empty((0, 0)))
            self._native.end_all(self._seed, 0)
        observations, *_, info = self.step(np.zeros(self._shapes[0]))
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Applies one action to each environment.

        Args:
            actions: An array with a row for each environment.

        Returns:
            The observations, the rewards, whether each episode is terminated, whether each is truncated, and the info.

        Raises:
            ValueError: If `vary` draws values that are out of bounds, however often they are drawn again.
        """
        if self._seed is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        given = _core.numbers(actions, "actions")
        if given.shape != self._shapes[0]:
            raise ValueError(f"actions must have the shape {self._shapes[0]}, not {given.shape}")
        observations, rewards = np.empty(self._shapes[1], np.float32), np.empty(self.num_envs)
        flags = np.empty((3, self.num_envs), bool)
        self._native.step(given, self._next_draws(self._seed), observations, rewards, flags)
        info = {"diverged": flags[2], "_diverged": flags[2].copy()} if flags[2].any() else {}
        return observations, rewards, flags[0], flags[1], info

    def _next_draws(self, seed: int) -> Array:
        """What varies in the episodes that the next step begins."""
        (start, stop), (first, values) = self._native.next_episodes(), self._drawn
        if stop > first + len(values):
            episodes = indices(range(start, stop + min(stop + 64, max(_MOST_EPISODES_AHEAD, self.num_envs))))
            first, values = self._drawn = start, self._valid_draws(seed, episodes)
        return values[start - first : stop - first]

    def _valid_draws(self, seed: int, episodes: Indices, attempt: int = 0) -> Array:
        """An episode cannot be left out, as a study's run can. So what is out of bounds is drawn again."""
        runs = episodes + np.uint64(attempt * _REDRAWS_APART)
        draws = Draws(len(runs), {each: each.drawn(seed, runs, None) for each in self._variations}, self._inertias)
        if what := draws.out_of_bounds():
            if attempt == _MOST_REDRAWS:
                raise ValueError(f"vary draws episodes whose {what} is out of bounds; narrow its distribution")
            is_bad = ~draws.is_valid()
            draws.values[is_bad] = self._valid_draws(seed, episodes[is_bad], attempt + 1)
            if attempt == 0:
                warn(f"vary draws episodes whose {what} is out of bounds, and those are drawn again", RuntimeWarning)
        return draws.values

    def __reduce__(self) -> NoReturn:
        raise TypeError("an environment cannot be copied or pickled; make another from the same world")

    def __repr__(self) -> str:
        return f"<VectorEnv of {self.action_space} and {self.observation_space}>"


class Env(gymnasium.Env[Any, Any]):
    """A Gymnasium environment that runs one episode at a time. A `VectorEnv` is far faster for each step.

    Args:
        world: The world, of which the environment takes a snapshot.
        **task: The keywords of a `VectorEnv`: `dt`, `duration`, `actions`, `observation`, `reward` and so on.
    """

    __module__ = "manta.gym"

    def __init__(self, world: World, **task: Any) -> None:
        self._one, self._has_ended = VectorEnv(world, 1, **task), False
        self.action_space, self.observation_space = self._one.single_action_space, self._one.single_observation_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begins a new episode, and returns its observation. A `seed` starts the episodes' numbers again from 0."""
        observations, info = self._one.reset(seed=seed, options=options)
        super().reset(seed=None if seed is None else int(seed))
        self._has_ended = bool(info)
        return observations[0], {"diverged": True} if info else {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Applies an action. Once the episode has ended, call `reset` before the next step.

        Returns:
            The observation, the reward, whether the episode is terminated, whether it is truncated, and the info.
        """
        if self._has_ended:
            raise gymnasium.error.ResetNeeded("the episode has ended, so call reset")
        observations, rewards, terminated, truncated, info = self._one.step(checks.finite(action, "action")[None])
        self._has_ended = bool(terminated[0] or truncated[0])
        return (
            observations[0],
            float(rewards[0]),
            bool(terminated[0]),
            bool(truncated[0]),
            {"diverged": True} if info else {},
        )

    def __repr__(self) -> str:
        return f"<Env of {self.action_space} and {self.observation_space}>"


def _action_bounds(model: Model, actions: object, varied: Mapping[str, Any]) -> list[tuple[int, float, float]]:
    """For each number of an action, its place among the inputs and its bounds."""
    given = model.input_index.resolve_items(
        flattened(checks.mapping(actions, "actions", "inputs to bounds")), "actions"
    )
    if not given:
        raise ValueError("actions must name at least one input")
    bounds: list[tuple[int, float, float]] = []
    for name, ends in given.items():
        places, pair = range(model.input_size)[model.input_spans[name]], checks.finite(ends, f"the bounds of {name!r}")
        if pair.shape not in ((2,), (2, len(places))) or (pair[0] >= pair[1]).any() or np.abs(pair).max() > 1e38:
            raise ValueError(f"the bounds of {name!r} must be a low one and then a higher one, not {ends!r}")
        if name in varied:
            raise ValueError(f"varying the input {name!r} would change nothing, since the learner commands it")
        bounds += zip(places, *(np.broadcast_to(end, len(places)).tolist() for end in pair), strict=True)
    return bounds
