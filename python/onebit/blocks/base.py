"""What every block shares: large buffers, tags at exact offsets, the end of the stream, and failure."""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

from .ownership import OwnedBlock

DONE = -1
# A call into Python costs as much as equalizing hundreds of samples, and the default buffer holds 255.
_BUFFER_BYTES = 4 << 20
_MAX_BUFFER_ITEMS = 1 << 15
_STOCK_BUFFER_BYTES = 64 << 10
_UPSTREAM_BATCH = 8192


class Port(NamedTuple):
    dtype: type
    width: int = 1
    buffer_items: int | None = None
    copies: int = 1  # of each output item

    @property
    def item_size(self) -> int:
        return np.dtype(self.dtype).itemsize * self.width

    @property
    def items(self) -> int:
        return self.buffer_items or min(_BUFFER_BYTES // self.item_size, _MAX_BUFFER_ITEMS)


class Tag(NamedTuple):
    """`position` counts the items that this block has taken, or given, since it was made."""

    position: int
    key: Any
    value: Any
    source: Any = pmt.PMT_F


def signature(ports: Sequence[Port]) -> Any:
    return gr.io_signature.makev(len(ports), len(ports), [port.item_size for port in ports] or [0])


class Block(OwnedBlock):
    """A Python worker inside a hierarchical block. Outputs after the first may stay unconnected.

    If the block fails, it logs why, ends the stream, and keeps the exception in `error`.
    """

    # A C++ copy ahead of the worker can be asked whether the input has ended; a Python block cannot.
    _watches_for_the_end = False

    def __init__(
        self,
        name: str,
        inputs: Sequence[Port],
        outputs: Sequence[Port],
        *,
        stream_inputs: bool = False,
        required_outputs: int = 1,
    ) -> None:
        """With `stream_inputs`, the one vector input is offered as a stream port for each of its elements."""
        outer = [Port(inputs[0].dtype)] * inputs[0].width if stream_inputs else inputs
        super().__init__(f"onebit_{name}", signature(outer), signature(outputs))
        self.error: Exception | None = None
        self._guard = threading.RLock()
        self._log = gr.logger(f"onebit_{name}")
        self._last_warning = ""
        self._items_in = self._items_out = 0
        self._tags_out: list[Tag] = []
        self._worker = _Worker(self, name, inputs, outputs)
        self._fronts = []
        self._batch_readers: list[tuple[Any, int]] = []
        for index, port in enumerate(outer):
            self._enlarge_upstream_buffer(index, port)
        for index, port in enumerate(inputs):
            if stream_inputs:
                front = blocks.streams_to_vector(outer[0].item_size, port.width)
                for channel in range(port.width):
                    self.connect((self, channel), (front, channel))
            elif self._watches_for_the_end:
                front = blocks.copy(port.item_size)
                self.connect((self, index), front)
            else:
                self.connect((self, index), (self._worker, index))
                continue
            front.set_min_output_buffer(0, port.items)
            self.connect(front, (self._worker, index))
            self._fronts.append(front)
        for index, port in enumerate(outputs):
            self._worker.set_min_output_buffer(index, port.items)
            repeater = [blocks.repeat(port.item_size, port.copies)] if port.copies > 1 else []
            self.connect((self._worker, index), *repeater, (self, index))
            if index >= required_outputs:
                self.connect(
                    repeater[0] if repeater else (self._worker, index), blocks.null_sink(port.item_size)
                )

    def _enlarge_upstream_buffer(self, index: int, port: Port) -> None:
        """GNU Radio gives a buffer twice the largest batch of any reader, so add one of large batches."""
        batch = min(_BUFFER_BYTES // 2 // port.item_size, _UPSTREAM_BATCH)
        if 2 * batch * port.item_size > _STOCK_BUFFER_BYTES:
            reader = blocks.null_sink(port.item_size)
            reader.set_output_multiple(batch)
            self.connect((self, index), reader)
            self._batch_readers.append((reader, batch))

    def _ask_for_batches(self, asking: bool) -> None:
        """Only while buffers are being sized: a running reader would wait for ever on one that is smaller."""
        for reader, batch in self._batch_readers:
            reader.set_output_multiple(batch if asking else 1)

    def _accept_messages(self, port: str) -> None:
        """Call `_on_message` for each message on `port`."""
        self._worker.listen(port)
        self.message_port_register_hier_in(port)
        self.msg_connect((self, port), (self._worker, port))
        self._release_when_unreferenced(self._worker.to_basic_block(), port)

    def _warn(self, text: str) -> None:
        if text != self._last_warning:  # a fault in every item must not flood the log
            self._log.warn(text)
        self._last_warning = text

    def _fail(self, error: Exception) -> None:
        self.error = self.error or error
        self._log.error(f"stopped: {str(error) or type(error).__name__}")

    def _add_tag(self, position: int, key: Any, value: Any, source: Any = pmt.PMT_F) -> None:
        """Tag the output item at `position`, on the first port, once that item goes out."""
        self._tags_out.append(Tag(position, key, value, source))

    def _input_has_ended(self) -> bool:
        """Inputs are taken in step, so the first to end ends them all."""
        # In this order: once the copy is done, its count is final.
        return any(
            front.detail().done() and front.nitems_written(0) == self._worker.nitems_read(index)
            for index, front in enumerate(self._fronts)
        )

    def _read_tags(self, count: int) -> list[Tag]:
        """The tags on the next `count` items of the first input, in order."""
        first = self._worker.nitems_read(0)
        found = self._worker.get_tags_in_range(0, first, first + count)
        tags = (Tag(self._items_in + tag.offset - first, tag.key, tag.value, tag.srcid) for tag in found)
        return sorted(tags, key=lambda tag: tag.position)

    def _consume(self, count: int) -> None:
        self._worker.consume_each(count)
        self._items_in += count

    def _produce(self, count: int) -> int:
        end = self._items_out + count
        for tag in self._tags_out:
            if tag.position < end:
                offset = self._worker.nitems_written(0) + tag.position - self._items_out
                self._worker.add_item_tag(0, offset, tag.key, tag.value, tag.source)
        self._tags_out = [tag for tag in self._tags_out if tag.position >= end]
        self._items_out = end
        return count

    def _needs_input(self) -> bool:
        return True

    def _step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """One call of the scheduler, on (items, width) arrays. Returns the items produced, or DONE."""
        raise NotImplementedError

    def _on_message(self, message: Any) -> None:
        raise NotImplementedError

    def _started(self) -> None:
        """After a stop or a lock, GNU Radio has dropped the items and tags that were between blocks."""

    def _stopped(self) -> None:
        """The flowgraph has ended, was stopped, or is being reconfigured."""


class SyncBlock(Block):
    """One item out for each item in, written straight into the output buffer."""

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray], tags: list[Tag]) -> None:
        """Fill `outputs`. What is left in `tags` is passed on."""
        raise NotImplementedError

    def _step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(items) for items in inputs + outputs)
        tags = self._read_tags(count)
        self._work([items[:count] for items in inputs], [items[:count] for items in outputs], tags)
        self._consume(count)
        if not outputs:
            return 0
        self._tags_out += tags
        return self._produce(count)


class BufferedBlock(Block):
    """Takes what input there is, and queues its output until the scheduler has room for it."""

    _watches_for_the_end = True

    def __init__(self, name: str, inputs: Sequence[Port], outputs: Sequence[Port], **layout: Any) -> None:
        super().__init__(name, inputs, outputs, **layout)
        self._queue: deque[Sequence[np.ndarray]] = deque()
        self._items_queued = 0  # the position of the next item to be queued
        self._is_flushed = True

    def _feed(self, inputs: list[np.ndarray], tags: list[Tag]) -> None:
        """Take all of `inputs`, which is valid during this call only."""
        raise NotImplementedError

    def _flush(self) -> None:
        """The input has ended: emit what is held."""

    def _most_input(self) -> int:
        return _MAX_BUFFER_ITEMS

    def _emit(self, *outputs: np.ndarray) -> None:
        """Queue an array for each output port. They have one length, and are not changed afterwards."""
        if len(outputs[0]):
            self._queue.append([items.reshape(len(items), -1) for items in outputs])
            self._items_queued += len(outputs[0])

    def _needs_input(self) -> bool:
        return not self._queue and (self._is_flushed or not self._input_has_ended())

    def _step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._queue:
            if count := min(self._most_input(), *(len(items) for items in inputs)):
                self._feed([items[:count] for items in inputs], self._read_tags(count))
                self._consume(count)
                self._is_flushed = False
            elif not self._is_flushed and self._input_has_ended():
                self._flush()
                self._is_flushed = True
        filled, room = 0, len(outputs[0])
        while self._queue and filled < room:
            ready = self._queue.popleft()
            count = min(len(ready[0]), room - filled)
            for output, items in zip(outputs, ready, strict=True):
                output[filled : filled + count] = items[:count]
            if count < len(ready[0]):
                self._queue.appendleft([items[count:] for items in ready])
            filled += count
        return self._produce(filled)


class _Worker(gr.basic_block):
    """The scheduler's way into a Block. An exception that escaped from here would hang the flowgraph."""

    def __init__(self, block: Block, name: str, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
        types = ([np.dtype((port.dtype, (port.width,))) for port in ports] for ports in (inputs, outputs))
        super().__init__(f"onebit_{name}_worker", *types)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Weak, so that a finished flowgraph frees its buffers at once, not at the next garbage collection.
        self._block: Any = weakref.proxy(block)

    def listen(self, port: str) -> None:
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), self.handle_message)
        self.msg_handlers.clear()  # it is called by name; the stored method would be a reference cycle

    def handle_message(self, message: Any) -> None:
        self._guarded(lambda block: block._on_message(message), None)

    def start(self) -> bool:
        self._block.error = None
        self._block._ask_for_batches(False)
        self._guarded(lambda block: block._started(), None)
        return True

    def stop(self) -> bool:
        self._block._ask_for_batches(True)
        self._guarded(lambda block: block._stopped(), None)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._guarded(lambda block: int(block.error is None and block._needs_input()), 0)] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        return self._guarded(lambda block: DONE if block.error else block._step(inputs, outputs), DONE)

    def _guarded(self, action: Callable[..., Any], on_error: Any) -> Any:
        try:
            with self._block._guard:
                return action(self._block)
        except Exception as error:
            self._block._fail(error)
            return on_error
