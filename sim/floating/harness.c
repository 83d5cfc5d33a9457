/* Runs a generated filter in floats: harness INPUT OUTPUT SWITCHES SETTLES.
 *
 * INPUT and OUTPUT hold frames of floats. If SETTLES is 1, the first frame is given to NAME_settle.
 * The rest go through calls of many lengths, some in place. SWITCHES holds pairs of uint64_t: after
 * how many frames which member is selected. The runner writes the-filter.h, which names the
 * filter's types and functions.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "the-filter.h"

enum { GUARD = 0x5A };

static const size_t lengths[] = {LENGTHS};
static STATE state;
static float inputs[LONGEST * CHANNELS], outputs[(MOST_OUTPUTS + 1) * CHANNELS];

static void require(int holds, const char *fault)
{
    if (!holds) {
        fprintf(stderr, "%s\n", fault);
        exit(1);
    }
}

/* Makes the switches that are due, and returns the frames up to the next one. */
static uint64_t switch_members(FILE *switches, uint64_t taken)
{
    static uint64_t next[2];
    static int has_next;
    while (has_next || fread(next, sizeof next, 1, switches) == 1) {
        has_next = next[0] > taken;
        if (has_next)
            return next[0] - taken;
#ifdef SELECT
        require(SELECT(&state, (int)next[1]) && !SELECT(&state, -1) && !SELECT(&state, MEMBERS),
                "it took the wrong members");
#endif
    }
    return UINT64_MAX;
}

static void start(FILE *from, FILE *switches, int settles)
{
    memset(&state, GUARD, sizeof state);
    if (MEMBERS > 1 || !settles)
        INIT(&state);
    switch_members(switches, 0);
    if (settles) {
        require(fread(inputs, sizeof(float), CHANNELS, from) == CHANNELS, "no input");
#if CHANNELS > 1
        SETTLE(&state, inputs);
#else
        SETTLE(&state, inputs[0]);
#endif
    }
}

int main(int argc, char **argv)
{
    FILE *const from = argc == 5 ? fopen(argv[1], "rb") : NULL;
    FILE *const to = from ? fopen(argv[2], "wb") : NULL;
    FILE *const switches = to ? fopen(argv[3], "rb") : NULL;
    uint64_t taken = 0, given = 0;
    if (switches == NULL)
        return FILE_FAULT;
    start(from, switches, atoi(argv[4]));
    for (size_t call = 0; !feof(from) && !ferror(from); call++) {
        const size_t length = lengths[call % (sizeof lengths / sizeof *lengths)];
        const uint64_t most = switch_members(switches, taken);
        const size_t wanted = length < most ? length : (size_t)most;
        const size_t n = fread(inputs, CHANNELS * sizeof(float), wanted, from);
        const size_t due = (size_t)((taken + n) * UP / DOWN - given);
        unsigned char *const after = (unsigned char *)(outputs + due * CHANNELS);
        float *const out = UP == 1 && call % 3 == 0 ? inputs : outputs;
        *after = GUARD;
#ifdef STEP
        if (n == 1 && call % 2)
            out[0] = STEP(&state, inputs[0]);
        else
#endif
        require(PROCESS(&state, inputs, out, n) == due, "it returned the wrong count");
        require(*after == GUARD, "it wrote beyond its outputs");
        if (fwrite(out, CHANNELS * sizeof(float), due, to) != due)
            return FILE_FAULT;
        taken += n;
        given += due;
    }
    return ferror(from) || fclose(to) ? FILE_FAULT : 0;
}
