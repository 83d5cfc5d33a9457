"""The examples at the end of each `--help`."""

OVERVIEW = """\
to start:
  fltc new lowpass          write lowpass.flt, with comments
  fltc build lowpass.flt    write verified code, and build/lowpass.html

`fltc COMMAND --help` has a command's options and examples.

exit status: 0 done; 1 the source, the input or a requirement is at fault;
2 wrong usage; 3 generated code disagreed with the model."""

EXAMPLES: dict[str, tuple[str, ...]] = {
    "new": ("lowpass", "voice --shape bandpass --target hdl"),
    "build": (
        "lowpass.flt",
        "lowpass.flt -o out --target 'c(cpu = cortex_m4)'",
        "lowpass.flt --target 'hdl(multipliers = 1)' --target c",
    ),
    "watch": ("lowpass.flt", "lowpass.flt --port 9000 --target hdl"),
    "verify": ("lowpass.flt", "lowpass.flt -o rtl --target hdl"),
    "design": ("lowpass.flt", "lowpass.flt --json"),
    "explore": ("lowpass.flt", "lowpass.flt --target tms32010"),
    "methods": ("", "elliptic"),
    "plot": ("lowpass.flt", "lowpass.flt -o lowpass.svg --show poles --show impulse"),
    "run": ("lowpass.flt in.wav out.wav", "lowpass.flt in.txt out.txt --on tms32010"),
    "export": ("lowpass.flt quantized.csv", "lowpass.flt ideal.npy --ideal"),
    "synth": ("lowpass.flt", "lowpass.flt --target 'hdl(multipliers = 1)' --device ecp5"),
    "asm": ("program.asm", "program.asm -f lst -f hex"),
    "disasm": ("program.bin -o again.asm",),
    "emulate": ("program.asm in.txt out.txt --profile",),
    "completion": (
        "bash > ~/.local/share/bash-completion/completions/fltc",
        "zsh > ~/.zfunc/_fltc    # a folder on your fpath",
        "fish > ~/.config/fish/completions/fltc.fish",
    ),
}


def examples(command: str) -> str | None:
    lines = [f"  fltc {command} {each}".rstrip() for each in EXAMPLES.get(command, ())]
    return "\n".join(["examples:", *lines]) if lines else None
