/* The kernels, and the vector type that they share. module.c checks every size before a call.
 * Those that return a bool give false if memory ran out. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LANES 8
typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t Ints __attribute__((vector_size(4 * LANES)));

#define INLINE static inline __attribute__((always_inline))

/* On x86 there are two builds, and the loader picks the one with AVX2 where that can run. */
#if defined(__x86_64__) && defined(__GLIBC__)
#define KERNEL __attribute__((target_clones("arch=x86-64-v3", "default"))) static
#else
#define KERNEL static
#endif

/* Each of `count` new samples is a weighted sum of `width` old ones. */
typedef struct {
    ptrdiff_t count, width;
    const int32_t *places;
    const float *weights;
} Taps;

typedef struct {
    const void *samples;
    ptrdiff_t rows, columns;
    bool bytes, rgb; /* or else floats; and one for each pixel */
} Picture;

#define HOP 4
#define WINDOW (2 * HOP)
#define BINS (HOP * WINDOW)

typedef struct {
    const float *waves; /* cosines, then sines: HOP frequencies x the first HOP samples */
    const float *pool;  /* BINS x BINS; a row of noughts stops that bin */
    float floor, softness;
} Whitening;

#define MOST_FREQUENCIES 32

typedef struct {
    ptrdiff_t side, frequencies, most;
    const int32_t *columns; /* frequencies down x most: the pilots that have each, and then -1 */
    const float *across;    /* for each pilot, its cosine and then its sine at `side` shifts */
    const float *down;      /* cosines, then sines: side / 2 + 1 shifts x frequencies */
} Waves;

float height(Waves waves, const float *pilots, bool either_sign);
bool resample(Picture picture, Taps down, Taps across, const float *mix, float *result);
void interpolate(Picture complex_numbers, const float *x, const float *y, ptrdiff_t count, float *result);
bool whiten(Picture picture, Whitening how, float *result);
void add_eighths(const uint8_t *samples, const uint8_t *dither, uint8_t *change, ptrdiff_t count);
void viterbi(const float *gains, float *best, ptrdiff_t steps, ptrdiff_t states);
