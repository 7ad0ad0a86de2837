"""UF2, the format that the RP2040's boot ROM takes by drag and drop."""

import struct

FLASH_ADDRESS = 0x10000000
FLASH_SIZE = 2 * 1024 * 1024
PAGE = 256
SECTOR = 4096

_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_RP2040 = 0xE48BFF56
_RP2350_FAMILIES = range(0xE48BFF57, 0xE48BFF5C)


def encode(flash: bytes) -> bytes:
    """Covers the flash from its start with no holes.

    The boot ROM keeps track of erased sectors by block number, so it mishandles a partly filled sector
    (erratum RP2040-E14).
    """
    flash = flash + b"\xff" * (-len(flash) % SECTOR)
    count = len(flash) // PAGE
    return b"".join(
        _BLOCK.pack(
            *_MAGIC[:2],
            _HAS_FAMILY,
            FLASH_ADDRESS + number * PAGE,
            PAGE,
            number,
            count,
            _RP2040,
            flash[number * PAGE : (number + 1) * PAGE],
            _MAGIC[2],
        )
        for number in range(count)
    )


def decode(uf2: bytes) -> bytes:
    """The flash from its start to the file's last page. Raises ValueError if it is no whole RP2040 image."""
    if not uf2 or len(uf2) % _BLOCK.size:
        raise ValueError("not a UF2 file, or cut short")
    flash = bytearray()
    for start0, start1, flags, address, size, _, count, family, data, end in _BLOCK.iter_unpack(uf2):
        offset = address - FLASH_ADDRESS
        if (start0, start1, end) != _MAGIC:
            raise ValueError("not a UF2 file")
        if flags & _HAS_FAMILY and family in _RP2350_FAMILIES:
            raise ValueError("it is for the Pico 2; copy it to the board as it is, then use `urelay flash`")
        if not flags & _HAS_FAMILY or family != _RP2040 or size != PAGE or not 0 <= offset < FLASH_SIZE:
            raise ValueError("not an image for the flash of a Raspberry Pi Pico")
        if count != len(uf2) // _BLOCK.size:
            raise ValueError("cut short")
        flash.extend(b"\xff" * (offset - len(flash)))
        flash[offset : offset + PAGE] = data[:PAGE]
    return bytes(flash)
