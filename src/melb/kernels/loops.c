/* Plain loops, which the compiler turns into vectors by itself. */

#include "kernels.h"

/* See sealed/write/change.py. */
KERNEL void added(const uint8_t *restrict samples, const uint8_t *restrict dither,
                  uint8_t *restrict change, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) {
        int16_t eighths = change[i] + dither[i];
        int16_t sum = samples[i] + ((eighths > 255 ? 255 : eighths) >> 3) - 16;
        sum = sum < 0 ? 0 : sum;
        change[i] = sum > 255 ? 255 : sum;
    }
}

void add_eighths(const uint8_t *samples, const uint8_t *dither, uint8_t *change, ptrdiff_t count) {
    added(samples, dither, change, count);
}

/* See sealed/format/code.py. */
KERNEL void step_forward(const float *restrict gain, const float *restrict best,
                         float *restrict next, ptrdiff_t states) {
    for (ptrdiff_t old = 0; old < states / 2; old++)
        for (int bit = 0; bit < 2; bit++) {
            float low = best[old] + gain[2 * old + bit];
            float high = best[states / 2 + old] + gain[states + 2 * old + bit];
            next[2 * old + bit] = low > high ? low : high;
        }
}

void viterbi(const float *gains, float *best, ptrdiff_t steps, ptrdiff_t states) {
    for (ptrdiff_t step = 0; step < steps; step++)
        step_forward(gains + step * 2 * states, best + step * states, best + (step + 1) * states, states);
}
