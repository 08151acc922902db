/* See sealed/signal/whitening.py. A window's transform is taken across, row by row, and then down. Each
 * lane of a vector has a window of its own. */

#include "kernels.h"

/* WINDOW samples to HOP cosines and HOP sines. */
INLINE void analyse(const float *waves, const Floats *in, Floats *out) {
    for (int k = 0; k < HOP; k++) {
        out[k] = out[HOP + k] = (Floats){0};
        for (int i = 0; i < HOP; i++) {
            out[k] += waves[k * HOP + i] * (in[i] + in[WINDOW - 1 - i]);
            out[HOP + k] += waves[(HOP + k) * HOP + i] * (in[i] - in[WINDOW - 1 - i]);
        }
    }
}

INLINE void synthesise(const float *waves, const Floats *in, Floats *out) {
    for (int i = 0; i < HOP; i++) {
        Floats even = {0}, odd = {0};
        for (int k = 0; k < HOP; k++) {
            even += waves[k * HOP + i] * in[k];
            odd += waves[(HOP + k) * HOP + i] * in[HOP + k];
        }
        out[i] = even + odd, out[WINDOW - 1 - i] = even - odd;
    }
}

/* Good to about five digits, for positive numbers: a series for log2, and one for exp2. */
INLINE void raise_to(Floats *x, float exponent) {
    const int32_t root_of_half = 0x3f3504f3;
    const float rounder = 0x1.8p23f, ln2 = 0.69314718f;
    Ints octave = ((Ints)*x - root_of_half) >> 23;
    Floats near_one = (Floats)((Ints)*x - octave * (1 << 23));
    Floats t = (near_one - 1) / (near_one + 1), square = t * t;
    Floats log = __builtin_convertvector(octave, Floats) + t * (2 / ln2) * (1 + square * (1 / 3.f + square * 0.2f));
    Floats wanted = log * exponent, whole = (wanted + rounder) - rounder, f = (wanted - whole) * ln2;
    Floats rest = 1 + f * (1 + f * (1 / 2.f + f * (1 / 6.f + f * (1 / 24.f + f * (1 / 120.f)))));
    *x = rest * (Floats)((__builtin_convertvector(whole, Ints) + 127) * (1 << 23));
}

/* For each bin that passes: the few bins whose power it shares in. */
typedef struct {
    int passing, bin[BINS], count[BINS], from[BINS][BINS];
    float share[BINS][BINS];
} Pool;

static void list_pool(const float *matrix, Pool *pool) {
    pool->passing = 0;
    for (int bin = 0; bin < BINS; bin++) {
        int n = pool->passing, count = 0;
        for (int other = 0; other < BINS; other++)
            if (matrix[bin * BINS + other] != 0)
                pool->from[n][count] = other, pool->share[n][count++] = matrix[bin * BINS + other];
        if (count) pool->bin[n] = bin, pool->count[n] = count, pool->passing++;
    }
}

/* `parts` is by wave across, then by wave down. Each four of them give two mirrored bins. */
INLINE void weigh(Floats parts[WINDOW][WINDOW], const Pool *pool, Whitening how) {
    Floats real[BINS], imaginary[BINS], power[BINS], weight[BINS] = {0};
    for (int v = 0; v < HOP; v++)
        for (int u = 0; u < HOP; u++) {
            int right = v * WINDOW + HOP + u, left = v * WINDOW + HOP - 1 - u;
            Floats cc = parts[u][v], ss = parts[HOP + u][HOP + v];
            Floats sc = parts[u][HOP + v], cs = parts[HOP + u][v];
            real[right] = cc - ss, imaginary[right] = sc + cs;
            real[left] = cc + ss, imaginary[left] = sc - cs;
        }
    for (int bin = 0; bin < BINS; bin++) power[bin] = real[bin] * real[bin] + imaginary[bin] * imaginary[bin];
    for (int n = 0; n < pool->passing; n++) {
        Floats sum = (Floats){0} + how.floor;
        for (int i = 0; i < pool->count[n]; i++) sum += pool->share[n][i] * power[pool->from[n][i]];
        weight[pool->bin[n]] = sum;
    }
    for (int n = 0; n < pool->passing; n++) raise_to(weight + pool->bin[n], -how.softness);
    for (int v = 0; v < HOP; v++)
        for (int u = 0; u < HOP; u++) {
            int right = v * WINDOW + HOP + u, left = v * WINDOW + HOP - 1 - u;
            Floats a = real[right] * weight[right], b = imaginary[right] * weight[right];
            Floats c = real[left] * weight[left], d = imaginary[left] * weight[left];
            parts[u][v] = a + c, parts[HOP + u][HOP + v] = c - a;
            parts[u][HOP + v] = b + d, parts[HOP + u][v] = b - d;
        }
}

/* For LANES windows side by side: their last WINDOW rows, as waves across; and the sums so far. */
typedef struct {
    Floats rows[WINDOW][WINDOW], sums[WINDOW][WINDOW];
} Strip;

KERNEL bool whitened(Picture picture, Whitening how, float *result) {
    ptrdiff_t columns = picture.columns, strips = (columns + 2 * HOP - 1) / HOP / LANES + 1;
    ptrdiff_t windows = strips * LANES, step = windows + 1;
    Strip *all = calloc(1, strips * sizeof(Strip) + (HOP + WINDOW) * step * sizeof(float));
    if (!all) return false;
    /* A row with its margins; and the same by place in the window, and then by window. */
    float *restrict line = (float *)(all + strips), *restrict sorted = line + HOP * step;
    Floats in[WINDOW], out[WINDOW], parts[WINDOW][WINDOW];
    float waves[WINDOW * HOP];
    Pool pool;
    memcpy(waves, how.waves, sizeof waves);
    list_pool(how.pool, &pool);
    for (ptrdiff_t top = -HOP; top < picture.rows; top += HOP) {
        int turn = top & HOP; /* the rows are kept in a ring: row y is at y % WINDOW */
        for (ptrdiff_t y = top + HOP; y < top + WINDOW; y++) {
            memset(line, 0, HOP * step * sizeof(float));
            if (y < picture.rows)
                memcpy(line + HOP, (const float *)picture.samples + y * columns, columns * sizeof(float));
            for (ptrdiff_t w = 0; w < step; w++)
                for (int i = 0; i < HOP; i++) sorted[i * step + w] = line[w * HOP + i];
            for (ptrdiff_t s = 0; s < strips; s++) {
                for (int i = 0; i < WINDOW; i++) in[i] = *(Floats *)(sorted + i % HOP * step + s * LANES + i / HOP);
                analyse(waves, in, out);
                for (int i = 0; i < WINDOW; i++) all[s].rows[y % WINDOW][i] = out[i];
            }
        }
        for (Strip *strip = all; strip < all + strips; strip++) {
            for (int u = 0; u < WINDOW; u++) {
                for (int y = 0; y < WINDOW; y++) in[y] = strip->rows[y ^ turn][u];
                analyse(waves, in, parts[u]);
            }
            weigh(parts, &pool, how);
            for (int u = 0; u < WINDOW; u++) {
                synthesise(waves, parts[u], out);
                for (int y = 0; y < HOP; y++) {
                    strip->sums[y ^ turn][u] += out[y];
                    strip->sums[(HOP + y) ^ turn][u] = out[HOP + y];
                }
            }
        }
        for (ptrdiff_t y = top; top >= 0 && y < top + HOP && y < picture.rows; y++) {
            for (ptrdiff_t s = 0; s < strips; s++) {
                synthesise(waves, all[s].sums[y % WINDOW], out);
                for (int i = 0; i < WINDOW; i++) *(Floats *)(sorted + i * step + s * LANES) = out[i];
            }
            for (ptrdiff_t w = 0; w < windows - 1; w++)
                for (int i = 0; i < HOP; i++)
                    line[w * HOP + i] = sorted[(HOP + i) * step + w] + sorted[i * step + w + 1];
            memcpy(result + y * columns, line, columns * sizeof(float));
        }
    }
    free(all);
    return true;
}

bool whiten(Picture picture, Whitening how, float *result) { return whitened(picture, how, result); }
