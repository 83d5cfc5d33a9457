/* Instances for CMSIS-DSP's bare fixed-point filters, which take their arguments as NAME_process does. */
#include "dsp/filtering_functions.h"

enum { BLOCK = 256, MOST_TAPS = 256 };

#define START(name) void start_##name(const void *coefficients, int count, int shift)

static q31_t state[BLOCK + MOST_TAPS];
union {
    arm_fir_instance_q15 fir_q15;
    arm_fir_instance_q31 fir_q31;
    arm_fir_decimate_instance_q15 decimate_q15;
    arm_biquad_casd_df1_inst_q31 biquad_q31;
} instance;

START(fir_q15) { arm_fir_init_q15(&instance.fir_q15, count, coefficients, (q15_t *)state, BLOCK); }
START(fir_q31) { arm_fir_init_q31(&instance.fir_q31, count, coefficients, state, BLOCK); }
START(decimate_q15)
{
    arm_fir_decimate_init_q15(&instance.decimate_q15, count, 4, coefficients, (q15_t *)state, BLOCK);
}
START(biquad_q31)
{
    arm_biquad_cascade_df1_init_q31(&instance.biquad_q31, count, coefficients, state, shift);
}
