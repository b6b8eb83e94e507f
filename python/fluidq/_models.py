"""Checks the model that a question is asked of."""

from typing import TypeAlias

from fluidq._arguments import as_instance, brief
from fluidq._buffer import Buffer
from fluidq._queue import FluidQueue
from fluidq._schedule import Schedule

Model: TypeAlias = FluidQueue | Schedule | Buffer


def as_model(value: object, argument: str = "queue") -> FluidQueue | Schedule:
    """Give the queue or the schedule that a model stands for."""
    if isinstance(value, FluidQueue | Schedule):
        return value
    if isinstance(value, Buffer):
        return value.queue
    raise TypeError(
        f"{argument} is {brief(value)}, but it must be a FluidQueue or a Schedule, or a Buffer."
    )


def as_queue(value: object, argument: str = "queue") -> FluidQueue:
    """Give the queue of a model that must not change with time."""
    queue = value.queue if isinstance(value, Buffer) else value
    if isinstance(queue, Schedule):
        raise TypeError(
            f"{argument} is a {'Schedule' if queue is value else 'Buffer with cycles'}, but it "
            "must be a FluidQueue, which does not change with time. Pick one of its queues, such "
            f"as {'schedule' if queue is value else 'buffer.queue'}.at(0)."
        )
    return as_instance(queue, FluidQueue, argument)
