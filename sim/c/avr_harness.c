/* Runs a generated filter on a simulated AVR. It answers the packets of harness.c.
 *
 * avr_simulator.c connects PIPE to its standard input and output, and obeys CONTROL.
 */
#include <avr/io.h>

#include "the-filter.h"

#define PIPE GPIOR0
#define CONTROL GPIOR1

enum { SEND_BYTES = 1, SEND_WORDS, CALL_BEGINS, CALL_ENDS, FAIL };
enum { SAVE = -1, LOAD = -2, CALL = -3, MAX_FRAMES = 5, MIN_STACK = 3072 };

static struct {
    STATE state;
    INPUT in[MAX_FRAMES * CHANNELS];
    OUTPUT out[((uint32_t)MAX_FRAMES * UP / DOWN + 1) * CHANNELS];
} memory;

typedef char state_must_fit_the_ram[sizeof memory <= RAMEND - RAMSTART - MIN_STACK ? 1 : -1];

#define require(holds, fault) do { if (!(holds)) CONTROL = FAIL; } while (0)

static void receive(void *to, size_t size)
{
    for (uint8_t *byte = to; size > 0; size--)
        *byte++ = PIPE;
}

static void send(const void *from, size_t size)
{
    for (const uint8_t *byte = from; size > 0; size--)
        PIPE = *byte++;
}

static size_t call(size_t n)
{
    CONTROL = CALL_BEGINS;
#ifdef STEP
    if (n == 1)
        memory.out[0] = STEP(&memory.state, memory.in[0]);
    else
#endif
        n = PROCESS(&memory.state, memory.in, memory.out, n);
    CONTROL = CALL_ENDS;
    return n;
}

/* In calls of 1, 2, ... MAX_FRAMES frames. */
static void filter_packet(uint32_t frames)
{
    for (size_t n = 1; frames > 0; frames -= n, n = n % MAX_FRAMES + 1) {
        int32_t word;
        n = n < frames ? n : (size_t)frames;
        for (size_t i = 0; i < n * CHANNELS; i++) {
            receive(&word, sizeof word);
            memory.in[i] = (INPUT)word;
        }
        const size_t count = call(n) * CHANNELS;
        for (size_t i = 0; i < count; i++) {
            word = (int32_t)memory.out[i];
            send(&word, sizeof word);
        }
    }
    CONTROL = SEND_WORDS;
}

static void make_call(void)
{
    int32_t words[5];
    receive(words, sizeof words);
    const int32_t number = words[1];
    int32_t room[words[4] / 4 + 1];
    void *const array = room;
    receive(array, (size_t)words[4]);
    switch (words[0]) {
        CALLS(&memory.state)
    default:
        (void)number;
    }
}

int main(void)
{
    INIT(&memory.state);
    for (;;) {
        int32_t count;
        receive(&count, sizeof count);
        if (count == SAVE) {
            send(&memory.state, sizeof memory.state);
            CONTROL = SEND_BYTES;
        } else if (count == LOAD) {
            receive(&memory.state, sizeof memory.state);
        } else if (count == CALL) {
            make_call();
        } else {
            filter_packet((uint32_t)count / CHANNELS);
        }
    }
}
