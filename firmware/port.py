"""The one name that MicroPython has and CPython lacks, so that both run the same source."""

TYPE_CHECKING = False

if TYPE_CHECKING:

    def const(value: int) -> int: ...

else:
    try:
        from micropython import const
    except ImportError:

        def const(value: int) -> int:
            return value
