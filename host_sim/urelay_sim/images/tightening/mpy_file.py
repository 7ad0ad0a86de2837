"""Replaces the viper code in an .mpy file of version 6.3, as MicroPython's py/persistentcode.c reads it."""

from collections.abc import Callable
from io import BytesIO

_HEADER_BYTES = 4
_FIRST_SIZED, _STR, _BYTES, _TUPLE = 5, 5, 6, 10  # Kinds of constant.
_BYTECODE, _VIPER, _KIND, _HAS_CHILDREN = 0, 2, 3, 4


def _number(value: int) -> bytes:
    """Seven bits to a byte, highest first. The top bit says that more follow."""
    groups = [value & 0x7F]
    while value := value >> 7:
        groups.insert(0, value & 0x7F | 0x80)
    return bytes(groups)


def _read_number(file: BytesIO) -> int:
    value, byte = 0, 0x80
    while byte & 0x80:
        byte = file.read(1)[0]
        value = value << 7 | byte & 0x7F
    return value


def _skip_constant(file: BytesIO) -> None:
    kind = file.read(1)[0]
    size = _read_number(file) if kind >= _FIRST_SIZED else 0
    if kind == _TUPLE:
        for _ in range(size):
            _skip_constant(file)
    else:
        file.read(size + (kind in (_STR, _BYTES)))


def _function(file: BytesIO, change: Callable[[bytes], bytes]) -> bytes:
    head = _read_number(file)
    code, flags = file.read(head >> 3), b""
    if head & _KIND == _VIPER:
        code, flags = change(code), _number(_read_number(file))
    elif head & _KIND != _BYTECODE:
        raise NotImplementedError
    written = _number(len(code) << 3 | head & 7) + code + flags
    if head & _HAS_CHILDREN:
        count = _read_number(file)
        written += _number(count) + b"".join(_function(file, change) for _ in range(count))
    return written


def with_viper_code(module: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """A module with other machine code, such as @micropython.native, is left as it is."""
    file = BytesIO(module)
    file.read(_HEADER_BYTES)
    names, constants = _read_number(file), _read_number(file)
    for _ in range(names):
        size = _read_number(file)
        file.read(0 if size & 1 else size // 2 + 1)  # An odd one is a name that the runtime has.
    for _ in range(constants):
        _skip_constant(file)
    try:
        return module[: file.tell()] + _function(file, change)
    except NotImplementedError:
        return module
