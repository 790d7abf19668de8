"""What the status LED shows. A pattern is the LED's state in each step of 200 ms, and repeats."""

STEP_MS = 200


def _blinks(count: int) -> str:
    return "10" * count + "0" * 10


UPLOADING = "1"
WELL = _blinks(1)
NO_FIX = _blinks(2)
SENSOR_FAULT = _blinks(3)
UPLOAD_FAULT = _blinks(4)
LOG_FAULT = _blinks(5)
CANNOT_START = "10"
