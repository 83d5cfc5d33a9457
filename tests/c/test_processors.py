"""What a user is told about the processor that the source names."""

import pytest

import fltc


def compiled(arguments, taps=3):
    design = f"design window(taps = {taps}, cutoff = 0.1)"
    return fltc.compile(f"filter f {{ {design}; target c({arguments}) }}", verify=False)


@pytest.mark.parametrize(
    ("core", "cpu"),
    [("cortex_m7", "cortex_m4"), ("cortex_m0plus", "cortex_m0"), ("cortex_m3", "generic")],
)
def test_another_core_is_told_which_cpu_serves_it(core, cpu):
    with pytest.raises(fltc.FltcError, match=f"write {cpu}, which"):
        compiled(f"cpu = {core}")


@pytest.mark.parametrize("number_format", ["fixed", "float"])
def test_a_state_beyond_an_avrs_memory_gets_a_warning(number_format, recwarn):
    compiled(f"cpu = avr, format = {number_format}, channels = 2", 41).files()
    assert not [each for each in recwarn if "large AVRs" in str(each.message)]
    with pytest.warns(fltc.FltcWarning, match="large AVRs have 16,384"):
        compiled(f"cpu = avr, format = {number_format}, channels = 256", 41).files()
