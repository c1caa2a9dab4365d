"""Keeps a Python block alive for as long as a flowgraph may call it, and no longer.

GNU Radio's C++ side holds no reference to a Python block, so `top.connect(a, onebit.equalizer(...), b)` would
leave it a dangling pointer. Nor does it say who connects a block, so that is read off the call stack.
"""

import inspect
import weakref
from contextlib import suppress
from typing import Any

from gnuradio import gr

_FRAMES_SEARCHED = 6
_kept_for_ever: dict[int, object] = {}


class OwnedBlock(gr.hier_block2):
    """A hierarchical block that the flowgraph which connects it keeps alive."""

    def to_basic_block(self) -> object:
        frame = inspect.currentframe()
        for _ in range(_FRAMES_SEARCHED):
            frame = frame.f_back if frame else None
            if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
                graph = frame.f_locals.get("self")
                if graph is self:
                    break
                # Someone else's hierarchical block may have no Python reference either.
                if isinstance(graph, gr.top_block | OwnedBlock):
                    graph.__dict__.setdefault("_onebit_blocks", {})[id(self)] = self
                    break
        else:
            _kept_for_ever[id(self)] = self
        return self._impl.to_basic_block()

    def _release_when_unreferenced(self, inner: object, port: str) -> None:
        """Passing a message port inward makes a cycle in C++, which would keep our buffers until exit."""
        weakref.finalize(self, _break_cycle, self._impl, inner, port).atexit = False


def _break_cycle(outer: Any, inner: object, port: str) -> None:
    with suppress(RuntimeError):  # it drops the edge, then fails to find a subscription
        outer.primitive_msg_disconnect(outer.to_basic_block(), port, inner, port)
    outer.disconnect_all()
