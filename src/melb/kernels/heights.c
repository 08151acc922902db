/* See sealed/search/pilots.py. The waves are summed across, for each frequency down; and then down. */

#include "kernels.h"

#define AT_A_TIME 7 /* vectors of shifts across: their sums fill the registers */

INLINE void keep_greater(Floats *best, const Floats *other) {
    Ints greater = *other > *best;
    *best = (Floats)(((Ints)*other & greater) | ((Ints)*best & ~greater));
}

/* The top of a strip of the surface, `wide` vectors across from shift `left`. */
INLINE void strip(Waves waves, const float *pilots, ptrdiff_t left, int wide, bool either_sign, Floats *best) {
    Floats real[MOST_FREQUENCIES][AT_A_TIME], imaginary[MOST_FREQUENCIES][AT_A_TIME];
    for (ptrdiff_t v = 0; v < waves.frequencies; v++) {
        Floats re[AT_A_TIME] = {0}, im[AT_A_TIME] = {0};
        for (const int32_t *n = waves.columns + v * waves.most; n < waves.columns + (v + 1) * waves.most && *n >= 0; n++) {
            const Floats *cosine = (const Floats *)(waves.across + 2 * *n * waves.side + left);
            const Floats *sine = (const Floats *)(waves.across + (2 * *n + 1) * waves.side + left);
            float a = pilots[2 * *n], b = pilots[2 * *n + 1];
            for (int i = 0; i < wide; i++) re[i] += a * cosine[i], im[i] += a * sine[i];
            for (int i = 0; i < wide; i++) re[i] -= b * sine[i], im[i] += b * cosine[i];
        }
        for (int i = 0; i < wide; i++) real[v][i] = re[i], imaginary[v][i] = im[i];
    }
    ptrdiff_t half = waves.side / 2 + 1;
    for (ptrdiff_t y = 0; y < half; y++) {
        Floats even[AT_A_TIME] = {0}, odd[AT_A_TIME] = {0};
        for (ptrdiff_t v = 0; v < waves.frequencies; v++) {
            float cosine = waves.down[y * waves.frequencies + v], sine = waves.down[(half + y) * waves.frequencies + v];
            for (int i = 0; i < wide; i++) even[i] += cosine * real[v][i], odd[i] += sine * imaginary[v][i];
        }
        for (int i = 0; i < wide; i++) {
            Floats height = (Floats)((Ints)even[i] & (either_sign ? INT32_MAX : -1)) + (Floats)((Ints)odd[i] & INT32_MAX);
            keep_greater(best, &height);
        }
    }
}

KERNEL float highest(Waves waves, const float *pilots, bool either_sign) {
    Floats best = (Floats){0} - __builtin_inff();
    ptrdiff_t left = 0;
    for (; left + AT_A_TIME * LANES <= waves.side; left += AT_A_TIME * LANES)
        strip(waves, pilots, left, AT_A_TIME, either_sign, &best);
    for (; left < waves.side; left += LANES) strip(waves, pilots, left, 1, either_sign, &best);
    float top = best[0];
    for (int i = 1; i < LANES; i++) top = best[i] > top ? best[i] : top;
    return top;
}

float height(Waves waves, const float *pilots, bool either_sign) { return highest(waves, pilots, either_sign); }
