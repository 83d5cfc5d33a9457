"""Folds truncated products into the sums that add them, where they are only wiring."""

from dataclasses import replace

from fltc.targets.hdl.equations import Equation, Product, System


def with_truncations_folded(system: System) -> System:
    """Each such product then comes from the input's adder graph, and needs no delay line."""
    scaled = {product.signal for product in system.products if abs(product.weight) != 1}
    found = {
        each.name: each.products[0]._replace(dropped=each.requantize.shift)
        for each in system.equations
        if _only_truncates(each, system) and each.name not in {*scaled, *system.outputs}
    }

    def folded(product: Product) -> Product:
        inner = found.get(product.signal)
        if inner is None:
            return product
        return inner._replace(weight=product.weight * inner.weight, lag=product.lag)

    equations = tuple(
        replace(each, products=tuple(map(folded, each.products)))
        for each in system.equations
        if each.name not in found
    )
    taps = ([(product.signal, product.lag) for product in each.products] for each in equations)
    is_distinct = all(len(set(each)) == len(each) for each in taps)
    return replace(system, equations=equations) if found and is_distinct else system


def _only_truncates(equation: Equation, system: System) -> bool:
    how = equation.requantize
    if how.rounding != "floor" or not how.shift or how.limit or equation.residue:
        return False
    products = equation.products
    return len(products) == 1 and all(
        each.signal in system.inputs and each.weight > 0 and not each.lag for each in products
    )
