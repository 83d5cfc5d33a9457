/* Runs a generated filter for fltc's verification.
 *
 * It reads packets from standard input, each a count and that many int32 values, and answers each
 * with a packet of outputs. It makes calls of many lengths and alignments, some in place, and
 * stops with a message if one breaks the interface. The runner writes the-filter.h, which names
 * the filter's types and functions.
 *
 * A count of SAVE asks for the state, as its size and its bytes. One of LOAD comes before new bytes.
 * One of CALL comes before a call of another function, which calls.py describes.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "the-filter.h"

enum { GUARD = 0x5A, OUT_OF_MEMORY = 75, SAVE = -1, LOAD = -2, CALL = -3 };

static STATE *state;
static int steps_differ; /* reported with the next packet, so that a wrong output is seen first */
static uint64_t taken, given, up = UP, down = DOWN;

static void require(int holds, const char *fault)
{
    if (!holds) {
        fprintf(stderr, "%s\n", fault);
        exit(1);
    }
}

static void *allocate(size_t size)
{
    void *memory = malloc(size ? size : 1);
    if (memory == NULL) {
        fprintf(stderr, "out of memory\n");
        exit(OUT_OF_MEMORY);
    }
    return memset(memory, GUARD, size);
}

static size_t draw(size_t limit)
{
    static uint32_t seed = 1;
    seed = seed * 1664525u + 1013904223u;
    return (seed >> 8) % limit;
}

/* What the step function makes of the same samples, on a copy of the state. NULL if it is not run.
 * Few calls have a single sample, so it would otherwise miss every worst case. */
static int32_t *stepped(const int32_t *samples, size_t n)
{
#if defined(STEP) && defined(STEPPED_SAMPLES)
    if (taken < STEPPED_SAMPLES) {
        STATE *const copy = memcpy(allocate(sizeof *state), state, sizeof *state);
        int32_t *const results = allocate(n * sizeof(int32_t));
        for (size_t i = 0; i < n; i++)
            results[i] = STEP(copy, (INPUT)samples[i]);
        free(copy);
        return results;
    }
#endif
    (void)samples;
    (void)n;
    return NULL;
}

/* One call. Its buffers end where their allocations do, so that a sanitizer sees any excess. */
static size_t call(const int32_t *samples, size_t n, int32_t *results)
{
    const size_t due = (size_t)((taken + n) * up / down - given), skip = draw(4);
    const size_t size = due * CHANNELS, guard = draw(2) * 64;
    INPUT *const in_memory = allocate((skip + n * CHANNELS) * sizeof(INPUT));
    OUTPUT *const out_memory = allocate((3 - skip + size + guard) * sizeof(OUTPUT));
    INPUT *const in = in_memory + skip;
    OUTPUT *out = out_memory + (3 - skip);
    const unsigned char *const after = (const unsigned char *)(out + size);
    int32_t *const steps = stepped(samples, n);

    for (size_t i = 0; i < n * CHANNELS; i++)
        in[i] = (INPUT)samples[i];
#ifdef IN_PLACE
    if (draw(3) == 0)
        out = in;
#endif
#ifdef MOST
    require(due <= MOST(n), "the most outputs are understated");
#endif
#ifdef STEP
    if (n == 1 && draw(2))
        out[0] = STEP(state, in[0]);
    else
#endif
    require(PROCESS(state, in, out, n) == due, "it returned the wrong count");
    for (size_t i = 0; i < guard * sizeof(OUTPUT); i++)
        require(after[i] == GUARD, "it wrote beyond its outputs");
    for (size_t i = 0; i < size; i++)
        results[i] = out[i];
    steps_differ |= steps && memcmp(steps, results, n * sizeof *steps);
    free(steps);
    free(in_memory);
    free(out_memory);
    taken += n;
    given += due;
    return due;
}

static void filter_packet(int32_t count)
{
    static const size_t longest[] = {LENGTHS};
    const size_t frames = (size_t)count / CHANNELS;
    int32_t *const samples = allocate((size_t)count * sizeof(int32_t));
    int32_t *const results = allocate((size_t)(frames * up / down + 1) * CHANNELS * sizeof(int32_t));
    size_t made = 0;
    require(!steps_differ, "its step function disagrees with its process function");
    require(fread(samples, sizeof(int32_t), (size_t)count, stdin) == (size_t)count, "no input");
    for (size_t done = 0, n; done < frames; done += n) {
        n = draw(longest[draw(sizeof longest / sizeof *longest)] + 1);
        n = n < frames - done ? n : frames - done;
        made += call(samples + done * CHANNELS, n, results + made * CHANNELS);
    }
    count = (int32_t)(made * CHANNELS);
    fwrite(&count, sizeof count, 1, stdout);
    fwrite(results, sizeof(int32_t), (size_t)count, stdout);
    free(samples);
    free(results);
}

static void make_call(void)
{
    int32_t words[5];
    require(fread(words, sizeof words, 1, stdin) == 1, "no call");
    const int32_t number = words[1];
    void *const array = allocate((size_t)words[4]);
    require(fread(array, 1, (size_t)words[4], stdin) == (size_t)words[4], "no array");
    switch (words[0]) {
        CALLS(state)
    default:
        (void)number;
        require(0, "no such function");
    }
    if (words[2] > 0) {
        up = (uint64_t)words[2];
        down = (uint64_t)words[3];
        taken = given = 0;
    }
    free(array);
}

int main(void)
{
    int32_t count;
#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
    state = allocate(sizeof *state);
    INIT(state);
    while (fread(&count, sizeof count, 1, stdin) == 1) {
        if (count == SAVE) {
            count = (int32_t)sizeof *state;
            fwrite(&count, sizeof count, 1, stdout);
            fwrite(state, sizeof *state, 1, stdout);
        } else if (count == LOAD) {
            require(fread(state, sizeof *state, 1, stdin) == 1, "no state");
        } else if (count == CALL) {
            make_call();
        } else {
            filter_packet(count);
        }
        fflush(stdout);
    }
    free(state);
    return 0;
}
