"""A Datapath to TMS32010 instructions. `program.generate` runs the passes, in this order:

flatten     sums become `totals` over 16-bit words (`residues`, `partials`; `splitting` for the
            too wide)
accumulate  each total becomes accumulator operations (`addends`, `orders`, `storing`), with
            proofs that partial sums stay in range (`ranges`, `correlation`)
ports       the samples come in and go out
schedule    the multiplier's pipeline, the delay lines' moves and the overflow mode
memory      words get addresses and names (`symbols`), and `commentary` says what they are
frames      start-up code, and the loop, interrupt handler or subroutine around the step
"""
