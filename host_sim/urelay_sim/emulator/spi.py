"""An SPI bus of the emulated chip, with one device on it. Bytes take their time on the wire."""

from collections.abc import Callable
from typing import Any

from urelay_sim.emulator.chip import Chip

_DATA_REGISTERS = (0x4003C008, 0x40040008)
_FORMAT, _MODE_BITS = 0, 0xC0  # SSPCR0, and its polarity and phase.
_CLOCKS_A_BYTE = 9
_RAM = 0x20000000
_DMA_BUSY, _DMA_INCREMENTS_WRITE = 1 << 24, 1 << 5


class SpiBus:
    """MicroPython sends long transfers by DMA, and spins until they end. Emulating that byte by byte is slow.
    So each is done in one piece at its end, and the core sleeps until then, but for its interrupts.
    """

    def __init__(self, chip: Chip, number: int, exchange: Callable[[bytes], bytes]) -> None:
        self._mcu, self._exchange = chip.mcu, exchange
        self._spi, self._data_register = chip.mcu.spi[number], _DATA_REGISTERS[number]
        self._spi.on_transmit = self._on_byte
        self._byte = 0
        self._sender: Any = None
        self._receiver: Any = None
        self._byte_ends = chip.mcu.clock.create_alarm(self._on_byte_end)
        self._burst_ends = chip.mcu.clock.create_alarm(self._on_burst_end)
        for channel in chip.mcu.dma.channels:
            self._take_over(channel)
        chip.on_reset.append(self._on_reset)

    @property
    def is_mode_0_or_3(self) -> bool:
        return self._spi.data_bits == 8 and self._spi.read_uint32(_FORMAT) & _MODE_BITS in (0, _MODE_BITS)

    def _nanoseconds(self, count: int) -> float:
        return count * _CLOCKS_A_BYTE * 1e9 / self._spi.clock_frequency

    def _on_byte(self, byte: int) -> None:
        self._byte = byte
        self._byte_ends.schedule(self._nanoseconds(1))

    def _on_byte_end(self) -> None:
        self._spi.complete_transmit(self._exchange(bytes([self._byte]))[0])

    def _take_over(self, channel: Any) -> None:
        schedule_transfer, read_register = channel.schedule_transfer, channel.read_uint32

        def schedule() -> None:
            if channel._read_addr == self._data_register:
                self._receiver = channel
            elif channel._write_addr != self._data_register:
                schedule_transfer()
            elif not self._sender:
                self._sender = channel
                self._burst_ends.schedule(self._nanoseconds(channel._trans_count))

        def read(offset: int) -> Any:
            if channel is self._receiver:
                self._mcu.core.waiting = True
            return read_register(offset)

        channel.schedule_transfer, channel.read_uint32 = schedule, read

    def _on_burst_end(self) -> None:
        sender, receiver, ram = self._sender, self._receiver, self._mcu.sram
        source, target = sender._read_addr - _RAM, receiver._write_addr - _RAM
        answer = self._exchange(bytes(ram[source : source + sender._trans_count]))
        if receiver._ctrl & _DMA_INCREMENTS_WRITE:
            ram[target : target + len(answer)] = answer
        sender._ctrl &= ~_DMA_BUSY
        receiver._ctrl &= ~_DMA_BUSY
        self._sender = self._receiver = None
        self._mcu.core.waiting = False

    def _on_reset(self) -> None:
        self._byte_ends.cancel()
        self._burst_ends.cancel()
        self._sender = self._receiver = None
