"""What a pickle holds of one online calibration: public objects, and plain numbers.

Format 1 steered in another way. Its streams issue their stored thresholds until their next update.
"""

from typing import Any

from .._calibration import calibration_of, parts_of
from .._runtime.run import Run
from .online import OnlineCalibration
from .row_buffer import RowBuffer
from .settings import StreamSettings, largest_stable_batch, stable_step
from .steering import LargeBatch, Steering
from .window import Window

FORMAT = 2


def to_state(online: OnlineCalibration) -> dict[str, Any]:
    with Run("Calibrating") as run:
        calibration = calibration_of(online.reader, online.window.engine(run))
    return {
        "calibration": calibration,
        "level": online.level,
        "settings": online.settings._asdict(),
        "steering": [_steering_to_state(steering) for steering in online.steering],
        "stored_offsets": online.stored_offsets,
    }


def from_state(state: dict[str, Any], version: int) -> OnlineCalibration:
    if version == 1:
        state = _upgrade_format_1(state)
    reader, engine = parts_of(state["calibration"])
    return OnlineCalibration(
        reader=reader,
        window=Window.of(engine.sample, engine),
        level=state["level"],
        settings=StreamSettings(**state["settings"]),
        steering=tuple(map(_steering_from_state, state["steering"])),
        features=RowBuffer.of(engine.sample.points.features),
        stored_offsets=state["stored_offsets"],
    )


def _steering_to_state(steering: Steering) -> dict[str, Any]:
    last = steering.last_large
    return steering._asdict() | {"last_large": None if last is None else last._asdict()}


def _steering_from_state(state: dict[str, Any]) -> Steering:
    last = state["last_large"]
    return Steering(**state)._replace(last_large=None if last is None else LargeBatch(**last))


def _upgrade_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 held a settled offset, a backlog and a recent batch size for each stratum."""
    step = state["step"]
    offsets, steerings = [], []
    columns = (state[name].tolist() for name in ("settled", "backlog", "batch"))
    for settled, backlog, batch in zip(*columns, strict=True):
        offsets.append(settled + stable_step(step, batch) * backlog)
        if backlog == 0:
            steerings.append(Steering(settled, 0.0, batch))
        else:
            # A large batch may have wound the offset up, so all its errors join the backlog. That
            # batch, whose size was not kept, had at least as many rows as the errors it left.
            total_error = settled / step + backlog
            steerings.append(Steering(0.0, total_error, max(batch, abs(backlog))))
    settings = StreamSettings(state["capacity"], step, largest_stable_batch(step))
    return {
        "calibration": state["calibration"],
        "level": state["level"],
        "settings": settings._asdict(),
        "steering": [_steering_to_state(steering) for steering in steerings],
        "stored_offsets": tuple(offsets),
    }
