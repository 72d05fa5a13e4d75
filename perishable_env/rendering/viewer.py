"""Recording an environment's episode, and showing it in each render mode."""

from typing import TYPE_CHECKING, Any

from perishable_env.rendering.history import Event, History
from perishable_env.rendering.text_frame import text_frame
from perishable_env.simulation.actions import action_to_price, decode_action
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.prophet import reveal
from perishable_env.support.arrays import Floats

if TYPE_CHECKING:
    from perishable_env.rendering.image_frame import Scene


class Viewer:
    """Watches a batch of one. In "human" mode it shows each step in a window, or as text without a display."""

    def __init__(self, batch: Batch, mode: str, fps: Any) -> None:
        self._batch, self._mode, self._fps = batch, mode, fps
        self._history = History(batch.market)
        self._scene: Scene | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scene": None}

    def begin(self) -> None:
        """Start on a new episode."""
        self._history = History(self._batch.market)
        if self._mode == "human":
            self.render()

    def record(self, action: Floats) -> None:
        """Note the step that has just been played with this action."""
        market, world, before = self._batch.market, self._batch.world, self._history.stock
        group, sold, stock = (int(decode_action(market, action, before)[1]), bool(world.sold[0]), world.stock[0].copy())
        departed = before - stock
        departed[group] -= sold
        price, value = (float(action_to_price(market, action)), float(market.values.isf(self._batch.last_rank())))
        self._history.events.append(Event(price, value, group, sold, departed, stock))
        if world.over[0]:
            self._history.hindsight = reveal(market, world.key[0])
        if self._mode == "human":
            self.render()

    def render(self) -> Any:
        """The frame that the mode asks for."""
        if self._mode == "ansi":
            return text_frame(self._history)
        from perishable_env.rendering.image_frame import SIZE, Scene

        if self._mode == "rgb_array":
            self._scene = self._scene or Scene()
            self._scene.draw(self._history)
            return self._scene.pixels()
        from matplotlib import pyplot

        self._scene = self._scene or Scene(pyplot.figure(figsize=SIZE))
        if self._scene.figure.canvas.required_interactive_framework is None:
            print(text_frame(self._history))
        else:
            self._scene.draw(self._history)
            pyplot.pause(1 / self._fps)
        return None

    def close(self) -> None:
        """Close the window."""
        if self._mode == "human" and self._scene is not None:
            from matplotlib import pyplot

            pyplot.close(self._scene.figure)
        self._scene = None
