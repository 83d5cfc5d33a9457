"""A Datapath to TMS32010 instructions. `program.generate` runs these passes, in order:

flatten       restates each sum as a Total over 16-bit words (totals, residues, partials)
accumulate    selects the instructions for each Total (addends, orders, storing, splitting), and
              proves that partial sums stay in range (ranges, correlation)
ports         places the instructions that read and write samples
schedule      pipelines the multiplier, moves the delay lines and sets the overflow mode
memory        allocates data addresses; symbols names them, and commentary describes them
entry_points  adds start-up code, and the loop, interrupt handler or subroutine
"""
