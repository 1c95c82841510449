"""The messages that pyrtcm reads for us."""

from typing import Any, TypeAlias

from pyrtcm import RTCMMessage, RTCMMessageError, RTCMTypeError

Fields: TypeAlias = dict[str, Any]  # by data field number: "DF009", or "DF009_01" within a group


def read_fields(payload: bytes) -> Fields:
    try:
        return dict(vars(RTCMMessage(payload=payload)))
    except (RTCMMessageError, RTCMTypeError) as error:
        raise ValueError(str(error)) from error
