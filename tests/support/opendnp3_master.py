"""opendnp3 as a master on a serial port, which keeps what it is told."""

import queue
import time

import opendnp3


class _Values(opendnp3.ISOEHandler):
    def __init__(self):
        super().__init__()
        self.binary, self.analogue, self.events = {}, {}, []

    def BeginFragment(self, info):
        pass

    def EndFragment(self, info):
        pass

    def Process(self, info, values):
        for item in values:
            if isinstance(item.value, opendnp3.Binary):
                self.binary[item.index] = item.value.value
                if info.isEventVariation:
                    self.events.append((item.index, item.value.value, item.value.time.value))
            elif isinstance(item.value, opendnp3.Analog):
                self.analogue[item.index] = item.value.value


class _Application(opendnp3.IMasterApplication):
    def __init__(self):
        super().__init__()
        self.restart_flags = []

    def OnReceiveIIN(self, iin):
        self.restart_flags.append(iin.IsSet(opendnp3.IINBit.DEVICE_RESTART))

    def Now(self):
        return opendnp3.UTCTimestamp(int(1000 * time.time()))


class _Log(opendnp3.ILogHandler):
    def __init__(self):
        super().__init__()
        self.lines = []

    def log(self, module, name, level, location, message):
        self.lines.append(message)


class Master:
    def __init__(self, path, address=10, master=1, timeout=60, period_ms=50):
        self._timeout = timeout
        self._values, self._application, self._log = _Values(), _Application(), _Log()
        self.binary, self.analogue, self.events = (
            self._values.binary,
            self._values.analogue,
            self._values.events,
        )
        self.restart_flags = self._application.restart_flags
        self._manager = opendnp3.DNP3Manager(1, self._log)
        serial, config = opendnp3.SerialSettings(), opendnp3.MasterStackConfig()
        serial.deviceName = path
        config.link.LocalAddr, config.link.RemoteAddr = master, address
        config.master.timeSyncMode = opendnp3.TimeSyncMode.NonLAN
        for duration in (opendnp3.TimeDuration.Seconds(timeout),):
            config.link.KeepAliveTimeout = config.master.responseTimeout = config.master.taskStartTimeout = (
                duration
            )
        channel = self._manager.AddSerial(
            "line", opendnp3.levels.NORMAL, opendnp3.ChannelRetry.Default(), serial, None
        )
        self.stack = channel.AddMaster("master", self._values, self._application, config)
        period = opendnp3.TimeDuration.Milliseconds(period_ms)
        self.stack.AddClassScan(opendnp3.ClassField.AllEventClasses(), period, self._values)
        self.stack.Enable()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._manager.Shutdown()

    @property
    def complaints(self):
        """All that it logged, but for its tasks' starts and the one that is meant to be refused."""
        return [line for line in self._log.lines if "task: " not in line and "Enable Unsolicited" not in line]

    def wait_for(self, condition):
        end = time.monotonic() + self._timeout
        while not condition():
            assert time.monotonic() < end, self._log.lines
            time.sleep(0.01)

    def select_and_operate(self, point):
        results = queue.Queue()
        self.stack.SelectAndOperate(
            opendnp3.ControlRelayOutputBlock(), point, lambda result: results.put(result.to_list()[0].status)
        )
        return results.get(timeout=self._timeout)
