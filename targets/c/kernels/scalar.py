"""Any Datapath as one loop of straight-line code, with its state in local variables."""

from dataclasses import dataclass
from functools import cached_property

from fltc.compiler.ir.datapath import Datapath, Sum, Tap
from fltc.compiler.ir.normalize import normalize
from fltc.targets.c.arithmetic import Accumulation, local_type, plan_total, statements
from fltc.targets.c.costs import PRICES, total_operations
from fltc.targets.c.interface import Interface, storage_bits
from fltc.targets.c.kernel import StateMember
from fltc.targets.c.options import Cpu, Options
from fltc.targets.c.variables import variable, with_c_names
from fltc.templates import render

# Beyond this many terms a loop's overhead hardly counts, and a second copy of the code does.
_MAX_REPEATED_TERMS = 150


@dataclass(frozen=True)
class Scalar:
    """A step of several inputs is cut into phases, one for each input, so that it can pause."""

    datapath: Datapath
    cpu: Cpu
    favors_step: bool = False
    description = "one loop of scalar arithmetic"
    per_channel = True

    @cached_property
    def totals(self) -> tuple[Accumulation, ...]:
        return tuple(plan_total(self.datapath, node, self.cpu) for node in self.datapath.sums)

    @cached_property
    def phases(self) -> dict[str, int]:
        return schedule(self.datapath)

    @cached_property
    def kept(self) -> dict[str, Tap]:
        """The variables that outlive an input: the state, and what a later phase reads."""
        datapath, phases = self.datapath, self.phases
        reads = [(tap, phases[node.name]) for node in datapath.sums for tap in node.taps]
        reads += [(tap.newer, len(datapath.inputs) - 1) for tap in datapath.state]
        reads += zip(map(Tap, datapath.outputs), datapath.due, strict=True)
        held = {signal for (signal, lag), phase in reads if not lag and phases[signal] < phase}
        taps = (*datapath.state, *(Tap(name) for name in phases if name in held))
        return {variable(tap): tap for tap in taps}

    @property
    def reads_input(self) -> bool:
        return any(node.name in self.datapath.depths for node in self.datapath.inputs)

    @property
    def fields(self) -> list[StateMember]:
        fields = [
            StateMember(name, storage_bits(self.datapath.interval(tap.signal).width))
            for name, tap in self.kept.items()
        ]
        if len(self.datapath.inputs) > 1:
            fields.append(StateMember("phase", 16, comment="inputs so far in this step"))
        return fields

    @property
    def operations(self) -> float:
        prices = PRICES[self.cpu]
        step = sum(map(self.sum_operations, self.datapath.sums))
        count = len(self.datapath.inputs)
        return (step + prices.delay * len(self.kept)) / count + prices.sample * min(count, 2)

    def sum_operations(self, node: Sum) -> float:
        return total_operations(plan_total(self.datapath, node, self.cpu), self.cpu)

    def sum_lines(self, node: Sum, *, declare: bool = True) -> list[str]:
        return statements(self.datapath, plan_total(self.datapath, node, self.cpu), declare=declare)

    def opening(self, phase: int | None) -> list[str]:
        """What a phase, or for None a call, begins with where the weights are not constants."""
        return []

    @property
    def only_steps(self) -> bool:
        return self.favors_step and not self.datapath.changes_rate

    def local_bytes(self, _: Interface) -> int:
        """As if every variable were spilled."""
        signals = [*(tap.signal for tap in self.kept.values()), *self.datapath.nodes]
        return sum(4 if self.datapath.interval(name).width <= 32 else 16 for name in signals)

    def code(self, interface: Interface) -> str:
        layout = self.layout(interface)
        return render("c/scalar.c.j2", io=interface, scalar=layout, only_steps=self.only_steps)

    def layout(self, interface: Interface) -> dict[str, object]:
        """What the templates' `scalar_body` needs."""
        datapath = self.datapath
        sample = interface.admit(f"in[{interface.at('i')}]")
        phases = [self.opening(phase) for phase in range(len(datapath.inputs))]
        for lines, node in zip(phases, datapath.inputs, strict=True):
            if node.name in datapath.depths:
                target = node.name if node.name in self.kept else f"const word {node.name}"
                lines.append(f"{target} = {sample};")
        for each in datapath.sums:
            phases[self.phases[each.name]] += self.sum_lines(
                each, declare=each.name not in self.kept
            )
        slot = interface.at("count++" if interface.changes_rate else "i")
        for name, phase in zip(datapath.outputs, datapath.due, strict=True):
            phases[phase].append(f"out[{slot}] = ({interface.output_type}){name};")
        phases[-1] += moves(datapath)
        return {
            "variables": self.variables(),
            "opening": self.opening(None),
            "phases": phases,
            "reads_input": self.reads_input,
            "step": self._step(interface),
        }

    def _step(self, interface: Interface) -> list[str]:
        """The body of the function for one sample, if there is to be one.

        A delay is loaded before the first sum that reads it, and stored after the last, so that
        few are in registers at once.
        """
        datapath, source = self.datapath, self.datapath.inputs[0].name
        is_short = sum(len(node.terms) for node in datapath.sums) <= _MAX_REPEATED_TERMS
        if not (self.only_steps or (interface.has_step and is_short)):
            return []
        sample = f"const word {source} = {interface.admit('in')};"
        lines = [sample if self.reads_input else "(void)in;", *([] if self.kept else ["(void)s;"])]
        stored = {name: kind for name, _, kind in self.variables()}
        last_use: dict[str, Sum] = {}
        for node in datapath.sums:
            last_use |= dict.fromkeys([node.name, *(term.signal for term in node.terms)], node)
        loaded: set[Tap] = set()
        lines += self.opening(None)
        for node in datapath.sums:
            for tap in node.taps:
                if tap.lag and tap not in loaded:
                    kind, name = local_type(datapath, tap.signal), variable(tap)
                    lines.append(f"const {kind} {name} = s->{name};")
                    loaded.add(tap)
            lines += self.sum_lines(node)
            for tap in reversed(datapath.state):
                if last_use[tap.signal] is node:
                    name, newer = variable(tap), variable(tap.newer)
                    is_local = tap.lag == 1 or tap.newer in loaded
                    value = f"({stored[name]}){newer}" if is_local else f"s->{newer}"
                    lines.append(f"s->{name} = {value};")
        return [*lines, f"return ({interface.output_type}){datapath.outputs[0]};"]

    def variables(self) -> list[tuple[str, str, str]]:
        """Each kept name, with its type as a local variable and its type in the state."""
        stored = {field.name: f"int{field.bits}_t" for field in self.fields}
        return [
            (name, local_type(self.datapath, tap.signal), stored[name])
            for name, tap in self.kept.items()
        ]


def plan(datapath: Datapath, options: Options) -> Scalar:
    return Scalar(with_c_names(normalize(datapath)), options.cpu, options.favors_step)


def moves(datapath: Datapath) -> list[str]:
    """A line of code for each delay line, which moves it on, oldest first."""
    lines: dict[str, list[str]] = {}
    for tap in datapath.state:
        lines.setdefault(tap.signal, []).insert(0, f"{variable(tap)} = {variable(tap.newer)};")
    return [" ".join(line[k : k + 4]) for line in lines.values() for k in range(0, len(line), 4)]


def schedule(datapath: Datapath) -> dict[str, int]:
    """For each input and sum, the earliest phase of the step in which it can be computed."""
    phases = {node.name: index for index, node in enumerate(datapath.inputs)}
    for node in datapath.sums:
        phases[node.name] = max((phases[t.signal] for t in node.terms if not t.lag), default=0)
    return phases
