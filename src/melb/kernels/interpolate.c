/* See sealed/search/transform.py. Four complex numbers side by side fill one vector. */

#include "kernels.h"

#define FARTHEST 1e8f

/* OpenCV's cubic, for the four samples round a place this far past the second. Each is there twice. */
INLINE void cubic(float past, Floats *weights) {
    const Floats cube = {-.75f, -.75f, 1.25f, 1.25f, -1.25f, -1.25f, .75f, .75f};
    const Floats square = {1.5f, 1.5f, -2.25f, -2.25f, 1.5f, 1.5f, -.75f, -.75f};
    const Floats slope = {-.75f, -.75f, 0, 0, .75f, .75f, 0, 0}, start = {0, 0, 1, 1};
    *weights = ((cube * past + square) * past + slope) * past + start;
}

INLINE ptrdiff_t wrapped(ptrdiff_t place, ptrdiff_t count) {
    return place >= 0 && place < count ? place : (place % count + count) % count;
}

KERNEL void interpolated(Picture picture, const float *xs, const float *ys, ptrdiff_t count, float *result) {
    for (ptrdiff_t i = 0; i < count; i++) {
        float x = __builtin_fabsf(xs[i]) < FARTHEST ? xs[i] : 0, y = __builtin_fabsf(ys[i]) < FARTHEST ? ys[i] : 0;
        ptrdiff_t left = (ptrdiff_t)x - (x < 0) - 1, top = (ptrdiff_t)y - (y < 0) - 1;
        Floats across, down, sum = {0};
        cubic(x - (left + 1), &across);
        cubic(y - (top + 1), &down);
        for (int row = 0; row < 4; row++) {
            const float *line = (const float *)picture.samples + 2 * picture.columns * wrapped(top + row, picture.rows);
            float gathered[LANES];
            const float *four = gathered;
            if (left >= 0 && left + 4 <= picture.columns) four = line + 2 * left;
            else for (int k = 0; k < LANES; k++) gathered[k] = line[2 * wrapped(left + k / 2, picture.columns) + k % 2];
            sum += down[2 * row] * *(const Floats *)four;
        }
        sum *= across;
        result[2 * i] = sum[0] + sum[2] + sum[4] + sum[6];
        result[2 * i + 1] = sum[1] + sum[3] + sum[5] + sum[7];
    }
}

void interpolate(Picture complex_numbers, const float *x, const float *y, ptrdiff_t count, float *result) {
    interpolated(complex_numbers, x, y, count, result);
}
