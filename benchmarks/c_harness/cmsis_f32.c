/* Instances for CMSIS-DSP's bare float filters, which take their arguments as NAME_process does. */
#include "dsp/filtering_functions.h"

enum { BLOCK = 256, MOST_TAPS = 256 };

static float state[BLOCK + MOST_TAPS];
arm_fir_instance_f32 fir;
arm_biquad_cascade_df2T_instance_f32 biquad_cascade_df2T;

void start_fir(const float *taps, int count) { arm_fir_init_f32(&fir, count, taps, state, BLOCK); }

void start_biquad_cascade_df2T(const float *rows, int count)
{
    arm_biquad_cascade_df2T_init_f32(&biquad_cascade_df2T, count, rows, state);
}
