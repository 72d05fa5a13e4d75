"""Recording an environment's episode, and showing it in each render mode."""

from typing import TYPE_CHECKING, Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.rendering.episode_log import EpisodeLog
from perishable_env.rendering.text_frame import text_frame
from perishable_env.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from perishable_env.rendering.image_frame import Scene


class Viewer:
    """Watches one environment. In "human" mode it shows each step in a window, or as text without a display.

    It keeps only the actions, and plays them again when a frame is wanted. So a render mode that is never
    used, as under Stable-Baselines3's `make_vec_env`, costs next to nothing.
    """

    def __init__(self, market: Market, mode: str, fps: Any) -> None:
        self._market = market
        self._mode = mode
        self._fps = fps
        self._episode: tuple[int, int, Ints | None] = (0, 0, None)
        self._actions: list[bytes] = []
        self._log: EpisodeLog | None = None
        self._replayed = 0
        self._scene: Scene | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scene": None, "_log": None}

    def begin(self, series: int, index: int, candidates: Ints | None) -> None:
        """Start on this episode of a series, with any candidates that `reset` set."""
        self._episode = (series, index, candidates)
        self._actions = []
        self._log = None
        if self._mode == "human":
            self.render()

    def record(self, actions: Floats) -> None:
        """Note the step that has just been played with these actions, a batch of one."""
        self._actions.append(actions.tobytes())
        if self._mode == "human":
            self.render()

    def _replay(self) -> EpisodeLog:
        if self._log is None:
            self._log = EpisodeLog(self._market, *self._episode)
            self._replayed = 0
        log = self._log
        for action in self._actions[self._replayed :]:
            log.play(np.frombuffer(action, np.float32)[None].copy())
        self._replayed = len(self._actions)
        return log

    def render(self) -> Any:
        """The frame that the mode asks for."""
        log = self._replay()
        if self._mode == "ansi":
            return text_frame(log)
        from perishable_env.rendering.image_frame import SIZE, Scene

        if self._mode == "rgb_array":
            self._scene = self._scene or Scene()
            self._scene.draw(log)
            return self._scene.pixels()
        from matplotlib import pyplot

        self._scene = self._scene or Scene(pyplot.figure(figsize=SIZE))
        if self._scene.figure.canvas.required_interactive_framework is None:
            print(text_frame(log))
        else:
            self._scene.draw(log)
            pyplot.pause(1 / self._fps)
        return None

    def close(self) -> None:
        """Close the window."""
        if self._mode == "human" and self._scene is not None:
            from matplotlib import pyplot

            pyplot.close(self._scene.figure)
        self._scene = None
