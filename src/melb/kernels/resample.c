/* See imaging/taps.py. LANES new rows are made at a time, and then turned on their side, so that
 * the sums across are of whole vectors too. */

#include "kernels.h"

#define RUN (4 * LANES)
#define MIXED(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)

INLINE void transpose(const float *from, ptrdiff_t from_step, float *to, ptrdiff_t to_step) {
    Floats a[LANES], b[LANES];
    for (int i = 0; i < LANES; i++) a[i] = *(const Floats *)(from + i * from_step);
    for (int i = 0; i < LANES; i += 2) {
        b[i] = MIXED(a[i], a[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        b[i + 1] = MIXED(a[i], a[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (int i = 0; i < LANES; i += 2) {
        int first = i / 4 * 4 + i / 2 % 2;
        a[i] = MIXED(b[first], b[first + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        a[i + 1] = MIXED(b[first], b[first + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    for (int i = 0; i < 4; i++) {
        *(Floats *)(to + i * to_step) = MIXED(a[i], a[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        *(Floats *)(to + (i + 4) * to_step) = MIXED(a[i], a[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

INLINE float sample(const void *samples, ptrdiff_t at, bool bytes) {
    return bytes ? ((const uint8_t *)samples)[at] : ((const float *)samples)[at];
}

/* One new row, from old ones of `length` samples. */
INLINE void sum_down(const void *samples, ptrdiff_t length, bool bytes, Taps down, ptrdiff_t y,
                     float *restrict row) {
    const int32_t *places = down.places + y * down.width;
    const float *weights = down.weights + y * down.width;
    ptrdiff_t x = 0;
    for (; x + RUN <= length; x += RUN) {
        Floats sums[RUN / LANES] = {0};
        for (ptrdiff_t tap = 0; tap < down.width; tap++) {
            if (weights[tap] == 0) continue;
            for (int part = 0; part < RUN / LANES; part++) {
                ptrdiff_t at = places[tap] * length + x + part * LANES;
                if (bytes) {
                    const uint8_t *b = (const uint8_t *)samples + at;
                    Ints whole = {b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7]};
                    sums[part] += weights[tap] * __builtin_convertvector(whole, Floats);
                } else {
                    sums[part] += weights[tap] * *(const Floats *)((const float *)samples + at);
                }
            }
        }
        for (int part = 0; part < RUN / LANES; part++) ((Floats *)(row + x))[part] = sums[part];
    }
    for (; x < length; x++) {
        float sum = 0;
        for (ptrdiff_t tap = 0; tap < down.width; tap++)
            sum += weights[tap] * sample(samples, places[tap] * length + x, bytes);
        row[x] = sum;
    }
}

INLINE ptrdiff_t whole_vectors(ptrdiff_t count) { return (count + LANES - 1) / LANES * LANES; }

KERNEL bool resampled(Picture picture, Taps down, Taps across, const float *mix, float *result) {
    const float red = mix[0], green = mix[1], blue = mix[2];
    ptrdiff_t channels = picture.rgb ? 3 : 1, length = picture.columns * channels;
    ptrdiff_t old = whole_vectors(picture.columns), step = old * channels;
    float *rows = calloc((step + old) * LANES, sizeof(float));
    if (!rows) return false;
    Floats *columns = (Floats *)(rows + step * LANES), block[3 * LANES];
    for (ptrdiff_t top = 0; top < down.count; top += LANES) {
        ptrdiff_t made = down.count - top < LANES ? down.count - top : LANES;
        for (ptrdiff_t y = 0; y < made; y++) {
            if (picture.bytes) sum_down(picture.samples, length, true, down, top + y, rows + y * step);
            else sum_down(picture.samples, length, false, down, top + y, rows + y * step);
        }
        for (ptrdiff_t x = 0; x < old; x += LANES) {
            if (!picture.rgb) {
                transpose(rows + x, step, (float *)(columns + x), LANES);
                continue;
            }
            for (int part = 0; part < 3 * LANES; part += LANES)
                transpose(rows + 3 * x + part, step, (float *)(block + part), LANES);
            for (int i = 0; i < LANES; i++)
                columns[x + i] = red * block[3 * i] + green * block[3 * i + 1] + blue * block[3 * i + 2];
        }
        for (ptrdiff_t left = 0; left < across.count; left += LANES) {
            ptrdiff_t wide = across.count - left < LANES ? across.count - left : LANES;
            Floats sums[LANES] = {0};
            for (ptrdiff_t tap = 0; tap < across.width; tap++)
                for (int i = 0; i < LANES; i++) {
                    ptrdiff_t at = (left + (i < wide ? i : 0)) * across.width + tap;
                    sums[i] += across.weights[at] * columns[across.places[at]];
                }
            float *corner = result + top * across.count + left;
            if (made == LANES && wide == LANES) {
                transpose((float *)sums, LANES, corner, across.count);
                continue;
            }
            memcpy(block, sums, sizeof sums);
            for (ptrdiff_t y = 0; y < made; y++)
                for (ptrdiff_t i = 0; i < wide; i++) corner[y * across.count + i] = block[i][y];
        }
    }
    free(rows);
    return true;
}

bool resample(Picture picture, Taps down, Taps across, const float *mix, float *result) {
    return resampled(picture, down, across, mix, result);
}
