"""The integer coefficients as files for other tools: Xilinx's .coe, and text for $readmemh."""

from collections.abc import Sequence

from fltc.compiler.ir.datapath import Datapath, Interval, Tap
from fltc.compiler.ir.patterns import as_convolutions
from fltc.compiler.ir.reload import Reloadable
from fltc.compiler.ir.truncation import truncated_products, with_exact_products
from fltc.targets.hdl.equations import system_of
from fltc.templates import render


def coefficient_files(
    datapath: Datapath, name: str, header: Sequence[str], loaded: Reloadable | None = None
) -> dict[str, str]:
    """An FIR filter's taps or, for any other, the weights of each of its sums in turn.

    Taps that can be `loaded` are given as the words to load.
    """
    if found := _taps(datapath):
        values, right_shift = found
        point = right_shift + datapath.output_format.fraction - datapath.input_format.fraction
        if loaded:
            values, point = list(loaded.taps), loaded.word.fraction
        labels = [f"h[{index}]" for index in range(len(values))]
        meaning = [f"The taps from h[0], gain included, as integers: h[k] = value / 2^{point}."]
    else:
        system = system_of(datapath)
        terms = [(each.name, product) for each in system.equations for product in each.products]
        values = [product.weight for _, product in terms] or [0]
        labels = [f"{name}: {Tap(p.signal, p.lag)}" for name, p in terms] or ["none"]
        meaning = ["The weights of these sums of integers, in order:"]
        for each in system.equations:
            reads = ", ".join(str(Tap(p.signal, p.lag)) for p in each.products)
            meaning.append(f"  {each.name}[n] = weights . ({reads}) / 2^{each.requantize.shift}")
    width = loaded.word.width if loaded else Interval(min(values), max(values)).width
    words = [f"{value % (1 << width):0{-(-width // 4)}x}" for value in values]
    shared = {"header": [*header, *meaning], "width": width}
    coe = render("hdl/coefficients.coe.j2", values=values, taps=found, **shared)
    memh = render("hdl/coefficients.memh.j2", rows=zip(words, labels, strict=True), **shared)
    return {f"{name}.coe": coe, f"{name}.memh": memh}


def _taps(datapath: Datapath) -> tuple[list[int], int] | None:
    """The taps at the rate at which the filter runs, and the bits to drop from their sum."""
    if truncated_products(datapath) and not system_of(datapath).is_recursive:
        datapath = with_exact_products(datapath)
    convolutions = as_convolutions(datapath)
    if convolutions is None:
        return None
    down, up = len(datapath.inputs), len(datapath.outputs)
    right_shift = max(each.node.right_shift for each in convolutions)
    taps = {
        (index + 1) * down - 1 - (each.newest - age) * up: weight
        << right_shift - each.node.right_shift
        for index, each in enumerate(convolutions)
        for age, weight in enumerate(each.weights)
        if weight
    }
    return [taps.get(index, 0) for index in range(max(taps, default=0) + 1)], right_shift
