"""Runs FMUs in FMPy, and compares them with `simulate`."""

import fmpy
import numpy as np

from twin.analysis.simulation import simulate

EARLY = 1e-3  # of a step; see docs/fmu.md


def as_table(time, columns):
    return np.rec.fromarrays([time, *columns.values()], names=["time", *columns]).view(np.ndarray)


class Reference:
    """A simulation, with the FMU's inputs at every step and its outputs at every so many."""

    def __init__(self, design, exported, every):
        self.opened, self.every, self.step = exported.opened, every, exported.opened.model.step
        self.ports = [port for port in self.opened.inputs if not port.automatic]
        names, pieces = [*(port.name for port in self.ports), *self.opened.outputs], []
        simulate(design, exported.scenario, lambda block: pieces.append(block.channels(names)))
        self.channels = dict(zip(names, np.hstack(pieces), strict=True))
        self.time = np.arange(sum(piece.shape[1] for piece in pieces)) * self.step
        self.jumps = np.zeros(len(self.time), bool)
        for port in self.ports:
            self.jumps[1:] |= (np.diff(self.channels[port.name]) != 0) & (not port.continuous)

    def table(self, early=False):
        """The inputs' own columns. With `early`, each jump comes a little before its step ends."""
        time = np.sort([*self.time, *(self.time[self.jumps] - EARLY * self.step)]) if early else self.time
        rows = np.searchsorted(self.time, time)
        columns = {
            port.name: np.interp(time, self.time, values) if port.continuous else values[rows]
            for port in self.ports
            for values in [self.channels[port.name]]
        }
        return as_table(time, columns) if columns else None

    def errors(self, path, table, stop=None):
        """The numbers of the steps that were compared, and by (output, row) the errors as shares of the peaks."""
        stop = stop or self.time[:: self.every][-1]
        result = fmpy.simulate_fmu(
            str(path), input=table, output_interval=self.every * self.step, stop_time=stop, validate=False
        )
        steps = np.rint(result["time"] / self.step).astype(int)
        whole = abs(result["time"] / self.step - steps) < EARLY / 10
        assert whole.sum() >= round(stop / self.step / self.every) + 1
        errors = [
            abs(result[name][whole] - own[steps[whole]]) / (abs(own).max() or 1.0)
            for name in self.opened.outputs
            for own in [self.channels[name]]
        ]
        return steps[whole], np.array(errors)


class Instance:
    """An FMU that is stepped by hand, with its variables by name and its messages in `log`."""

    def __init__(self, path, start=0.0, stop=None, values=None):
        description, self.log, self.time = fmpy.read_model_description(str(path), validate=False), [], start
        folder = path.with_suffix("")
        if not folder.exists():
            fmpy.extract(str(path), str(folder))
        self.references = {variable.name: variable.valueReference for variable in description.modelVariables}
        self.outputs = [unknown.variable.valueReference for unknown in description.outputs]
        self.fmu = fmpy.instantiate_fmu(
            str(folder), description, logger=lambda *message: self.log.append(message[-1].decode())
        )
        self.begin(start, stop, values)

    def begin(self, start=0.0, stop=None, values=None):
        self.time = start
        self.fmu.setupExperiment(startTime=start, stopTime=stop)
        self.fmu.enterInitializationMode()
        for name, value in (values or {}).items():
            self[name] = value
        self.fmu.exitInitializationMode()

    def __setitem__(self, name, value):
        self.fmu.setReal([self.references[name]], [value])

    def __getitem__(self, name):
        return self.fmu.getReal([self.references[name]])[0]

    def step(self, length):
        """Returns all the outputs."""
        self.fmu.doStep(self.time, length)
        self.time += length
        return self.fmu.getReal(self.outputs)
