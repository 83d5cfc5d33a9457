from random import Random

import pytest

from fltc.compiler.numeric import mcm

# Counts that integer programming proved optimal (jMCM's benchmark sets), then three sets for
# which no smaller graph is known, and the smallest single constants that take 1 to 5 adders.
BEST = {
    "23 343 1267": 5,
    "5 21 107": 3,
    "43 171 1109": 5,
    "11 33 35 53 103": 6,
    "5 7 25 31 63 65 67 73 97 117 165 303": 12,
    "139 283 815": 6,
    "947 973 1243": 6,
    "57 155 189 431 611": 7,
    "105 621 815 831": 6,
    "3 29 33 245 401": 7,
    "9 29 429 1277 2521": 7,
    "97 101 391 1289": 6,
    "5 69 553 2483": 5,
    "-4 0 28 0 -113 0 509 840": 5,
    "3 6 0 -16 -19 12 76 128": 2,
    "2 2 -2 -5 0 10 8 -12 -26 0 68 128": 4,
    "2 1 -3 -5 1 10 7 -12 -24 2 65 120": 5,
    "-2 -8 0 17 16 -21 -46 0 84 68 -92 -205 0 527 994": 6,
    "6 6 -9 -22 0 43 36 -48 -101 0 171 137 -182 -404 0 1020 1920": 10,
    "5 6 2 10 20 32 48 64 78 92 98 87 65 26 93 174 267 368 472 575 672 757 826 874 898": 17,
    "4 8 12 13 9 10 16 19 35 36 18 15 49 64 48 60 102 96 72 170 203 124 79 371 678 911 998": 17,
    "35 133 199 291 327 331 355 499 505 699 1943 2987 3395": 16,
    "21 27 29 55 187 207 381 623 913 977 1147 1295 16359": 16,
    "10083 12095 12975 15103": 8,
    "3": 1,
    "11": 2,
    "43": 3,
    "683": 4,
    "14709": 5,
}


def made_by(graph, ready):
    """The multiples that some adders make, each checked by doing its arithmetic."""
    for adder in graph:
        assert {adder.left, adder.right} <= ready
        left, right = adder.left << adder.left_shift, adder.right << adder.right_shift
        assert (left - right if adder.subtract else left + right) == adder.value << adder.down
        yield adder.value


def multiples(graph):
    ready = {1}
    for value in made_by(graph, ready):
        ready.add(value)
    return ready


def odd_parts(constants):
    return {abs(each) // (each & -each) for each in constants if each}


@pytest.mark.parametrize(("text", "best"), BEST.items())
def test_graphs_are_as_small_as_the_best_known(text, best):
    constants = [int(word) for word in text.split()]
    graph = mcm.fewest_adders(constants)
    assert multiples(graph) >= odd_parts(constants)
    assert len(graph) == best
    assert best <= mcm.adder_count(constants) <= best + 2


@pytest.mark.parametrize("seed", range(24))
def test_every_kind_of_graph_makes_its_constants(seed):
    random = Random(seed)
    bits, count = [(4, 3), (9, 12), (16, 8), (16, 30), (31, 3), (60, 1)][seed % 6]
    constants = [random.randint(-(1 << bits), 1 << bits) for _ in range(count)]
    depth = mcm.least_depth(constants)
    assert multiples(mcm.fewest_adders(constants, 2)) >= odd_parts(constants)

    shallow = mcm.shallow_adders(constants, depth, 3)
    assert multiples(shallow) >= odd_parts(constants)
    assert mcm.depth_of(shallow) == depth

    layers, ready = mcm.pipelined_adders(constants, tries=3), {1}
    for layer in layers:
        assert set(layer.carried) <= ready
        ready = {*made_by(layer.adders, ready), *layer.carried}
    assert ready == odd_parts(constants)
    assert len(layers) == depth


def test_powers_of_two_take_no_adder():
    for constants in ([], [0], [1, -2, 64, 0]):
        assert mcm.adder_count(constants) == 0
        assert mcm.pipelined_adders(constants) == mcm.shallow_adders(constants, 0) == ()


def test_digit_count_is_the_fewest_signed_powers_of_two():
    reached, fewest = {0}, {0: 0}
    for count in range(1, 6):
        reached = {v + sign * (1 << k) for v in reached for k in range(10) for sign in (1, -1)}
        fewest = dict.fromkeys(reached, count) | fewest
    assert all(mcm.csd_weight(value) == fewest[value] for value in range(-300, 300))
