/* Runs avr_harness.c in simavr: avr_simulator FIRMWARE.bin [LOG]
 *
 * The log gets a line for each call of the filter, with its cycles and its bytes of stack.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <simavr/sim_avr.h>
#include <simavr/sim_io.h>

enum { PIPE = 0x3E, CONTROL = 0x4A }; /* the addresses of GPIOR0 and GPIOR1 */
enum { SEND_BYTES = 1, SEND_WORDS, CALL_BEGINS, CALL_ENDS, FAIL };
enum { OUT_OF_MEMORY = 75, FLASH = 1 << 17, PAINT = 0xA5, PAINTED = 2048 };

static uint8_t *answer;
static size_t length, room;
static FILE *log_file;

static uint8_t read_pipe(avr_t *avr, avr_io_addr_t address, void *unused)
{
    const int byte = getchar();
    if (byte == EOF)
        exit(0);
    return (uint8_t)byte;
}

static void write_pipe(avr_t *avr, avr_io_addr_t address, uint8_t byte, void *unused)
{
    if (length == room && (answer = realloc(answer, room = 2 * room + 4096)) == NULL)
        exit(OUT_OF_MEMORY);
    answer[length++] = byte;
}

static void obey(avr_t *avr, avr_io_addr_t address, uint8_t command, void *unused)
{
    static avr_cycle_count_t start;
    uint8_t *const bottom = avr->data + (avr->data[R_SPH] << 8 | avr->data[R_SPL]) + 1 - PAINTED;
    if (command == SEND_BYTES || command == SEND_WORDS) {
        const int32_t count = (int32_t)(command == SEND_WORDS ? length / 4 : length);
        fwrite(&count, sizeof count, 1, stdout);
        fwrite(answer, 1, length, stdout);
        fflush(stdout);
        length = 0;
    } else if (command == FAIL) {
        fprintf(stderr, "its self-test fails\n");
        exit(1);
    } else if (log_file && command == CALL_BEGINS) {
        memset(bottom, PAINT, PAINTED);
        start = avr->cycle;
    } else if (log_file) {
        int untouched = 0;
        while (untouched < PAINTED && bottom[untouched] == PAINT)
            untouched++;
        fprintf(log_file, "%lu %d\n", (unsigned long)(avr->cycle - start), PAINTED - untouched);
    }
}

/* simavr would print some of its remarks among the answers. */
static void report_errors(avr_t *avr, const int level, const char *format, va_list arguments)
{
    if (level <= LOG_ERROR)
        vfprintf(stderr, format, arguments);
}

int main(int argc, char **argv)
{
    static uint8_t code[FLASH];
    avr_global_logger_set(report_errors);
    FILE *const firmware = fopen(argv[1], "rb");
    avr_t *const avr = avr_make_mcu_by_name("atmega1284p");
    if (firmware == NULL || avr == NULL || avr_init(avr) != 0)
        return 127;
    log_file = argc > 2 ? fopen(argv[2], "w") : NULL;
    avr_loadcode(avr, code, (uint32_t)fread(code, 1, sizeof code, firmware), 0);
    avr_register_io_read(avr, PIPE, read_pipe, NULL);
    avr_register_io_write(avr, PIPE, write_pipe, NULL);
    avr_register_io_write(avr, CONTROL, obey, NULL);
    while (avr_run(avr) == cpu_Running) {
    }
    fprintf(stderr, "the AVR crashed\n");
    return 1;
}
