/* The kernels as Python functions. They take contiguous arrays, and write to the last of them.
 * Types, shapes and indices are checked here, and the GIL is let go for the work. */

#include <Python.h>

#include "kernels.h"

#define MOST_ARRAYS 7

typedef struct {
    Py_buffer each[MOST_ARRAYS];
    int count;
} Arrays;

static bool is_matrix(const Py_buffer *array, const char *format, Py_ssize_t rows, Py_ssize_t columns) {
    return array->ndim == 2 && !strcmp(array->format, format) && array->shape[0] == rows &&
           array->shape[1] == columns;
}

/* The first `count` arguments. All have two axes or more. */
static bool borrow(PyObject *arguments, int count, Arrays *arrays) {
    for (arrays->count = 0; arrays->count < count;) {
        PyObject *given = PyTuple_GetItem(arguments, arrays->count);
        Py_buffer *array = arrays->each + arrays->count;
        int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (arrays->count == count - 1 ? PyBUF_WRITABLE : 0);
        if (!given || PyObject_GetBuffer(given, array, flags)) return false;
        arrays->count++;
        if (array->ndim < 2) return false;
    }
    return true;
}

static PyObject *finish(Arrays *arrays, bool valid, bool had_memory) {
    while (arrays->count) PyBuffer_Release(arrays->each + --arrays->count);
    if (!valid && !PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, "The arrays do not fit the kernel.");
    return !valid ? NULL : had_memory ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static bool as_picture(const Py_buffer *array, Picture *picture) {
    bool rgb = array->ndim == 3 && array->shape[2] == 3 && !strcmp(array->format, "B");
    *picture = (Picture){array->buf, array->shape[0], array->shape[1], !strcmp(array->format, "B"), rgb};
    return rgb || is_matrix(array, "B", picture->rows, picture->columns) ||
           is_matrix(array, "f", picture->rows, picture->columns);
}

/* `pair` has the places, each below `limit`, and then the weights. */
static bool as_taps(const Py_buffer *pair, Py_ssize_t limit, Taps *taps) {
    *taps = (Taps){pair->shape[0], pair->shape[1], pair[0].buf, pair[1].buf};
    if (!is_matrix(pair, "i", taps->count, taps->width) || !is_matrix(pair + 1, "f", taps->count, taps->width))
        return false;
    for (Py_ssize_t i = 0; i < taps->count * taps->width; i++)
        if (taps->places[i] < 0 || taps->places[i] >= limit) return false;
    return true;
}

static PyObject *call_resample(PyObject *self, PyObject *arguments) {
    Arrays arrays;
    Py_buffer *a = arrays.each;
    Picture picture;
    Taps down, across;
    bool done = false;
    bool valid = borrow(arguments, 7, &arrays) && as_picture(a, &picture) &&
                 as_taps(a + 1, picture.rows, &down) && as_taps(a + 3, picture.columns, &across) &&
                 is_matrix(a + 5, "f", 1, 3) && is_matrix(a + 6, "f", down.count, across.count);
    Py_BEGIN_ALLOW_THREADS
    if (valid) done = resample(picture, down, across, a[5].buf, a[6].buf);
    Py_END_ALLOW_THREADS
    return finish(&arrays, valid, done);
}

static PyObject *call_interpolate(PyObject *self, PyObject *arguments) {
    Arrays arrays;
    Py_buffer *a = arrays.each;
    bool valid = borrow(arguments, 4, &arrays) && a->len && is_matrix(a, "Zf", a->shape[0], a->shape[1]);
    for (int i = 1; i < 4; i++) valid = valid && is_matrix(a + i, i < 3 ? "f" : "Zf", a[1].shape[0], a[1].shape[1]);
    Py_BEGIN_ALLOW_THREADS
    if (valid)
        interpolate((Picture){a->buf, a->shape[0], a->shape[1], false, false}, a[1].buf, a[2].buf,
                    a[1].shape[0] * a[1].shape[1], a[3].buf);
    Py_END_ALLOW_THREADS
    return finish(&arrays, valid, true);
}

static PyObject *call_whiten(PyObject *self, PyObject *arguments) {
    Arrays arrays = {.count = 0};
    Py_buffer *a = arrays.each;
    PyObject *array;
    Picture picture;
    Whitening how;
    bool done = false;
    bool valid = PyArg_ParseTuple(arguments, "OOOOff", &array, &array, &array, &array, &how.floor, &how.softness) &&
                 borrow(arguments, 4, &arrays) && as_picture(a, &picture) && !picture.bytes &&
                 is_matrix(a + 1, "f", WINDOW, HOP) && is_matrix(a + 2, "f", BINS, BINS) &&
                 is_matrix(a + 3, "f", picture.rows, picture.columns);
    how.waves = a[1].buf, how.pool = a[2].buf;
    Py_BEGIN_ALLOW_THREADS
    if (valid) done = whiten(picture, how, a[3].buf);
    Py_END_ALLOW_THREADS
    return finish(&arrays, valid, done);
}

static PyObject *call_heights(PyObject *self, PyObject *arguments) {
    Arrays arrays = {.count = 0};
    Py_buffer *a = arrays.each;
    PyObject *array;
    int either_sign;
    if (!PyArg_ParseTuple(arguments, "OOOOOp", &array, &array, &array, &array, &array, &either_sign) ||
        !borrow(arguments, 5, &arrays))
        return finish(&arrays, false, true);
    Py_ssize_t rows = a->shape[0], pilots = a->shape[1];
    Waves waves = {a[2].shape[1], a[1].shape[0], a[1].shape[1], a[1].buf, a[2].buf, a[3].buf};
    bool valid = is_matrix(a, "Zf", rows, pilots) && is_matrix(a + 1, "i", waves.frequencies, waves.most) &&
                 is_matrix(a + 2, "f", 2 * pilots, waves.side) && is_matrix(a + 4, "f", rows, 1) &&
                 is_matrix(a + 3, "f", waves.side + 2, waves.frequencies) && waves.side % LANES == 0 &&
                 waves.frequencies <= MOST_FREQUENCIES;
    for (Py_ssize_t i = 0; valid && i < waves.frequencies * waves.most; i++) valid = waves.columns[i] < pilots;
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t row = 0; valid && row < rows; row++)
        ((float *)a[4].buf)[row] = height(waves, (float *)a->buf + 2 * pilots * row, either_sign);
    Py_END_ALLOW_THREADS
    return finish(&arrays, valid, true);
}

/* The dither has as many columns as the others, and its rows repeat. */
static PyObject *call_add_eighths(PyObject *self, PyObject *arguments) {
    Arrays arrays;
    Py_buffer *a = arrays.each;
    bool valid = borrow(arguments, 3, &arrays) && a[1].shape[0] > 0;
    Py_ssize_t rows = valid ? a->shape[0] : 0, length = valid ? a->shape[1] : 0;
    valid = valid && is_matrix(a, "B", rows, length) && is_matrix(a + 1, "B", a[1].shape[0], length) &&
            is_matrix(a + 2, "B", rows, length);
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t y = 0; valid && y < rows; y++)
        add_eighths((uint8_t *)a[0].buf + y * length, (uint8_t *)a[1].buf + y % a[1].shape[0] * length,
                    (uint8_t *)a[2].buf + y * length, length);
    Py_END_ALLOW_THREADS
    return finish(&arrays, valid, true);
}

static PyObject *call_viterbi(PyObject *self, PyObject *arguments) {
    Arrays arrays;
    Py_buffer *a = arrays.each;
    bool valid = borrow(arguments, 2, &arrays) && is_matrix(a, "f", a->shape[0], 2 * a[1].shape[1]) &&
                 is_matrix(a + 1, "f", a->shape[0] + 1, a[1].shape[1]);
    if (valid) viterbi(a[0].buf, a[1].buf, a->shape[0], a[1].shape[1]);
    return finish(&arrays, valid, true);
}

static PyMethodDef functions[] = {
    {"resample", call_resample, METH_VARARGS, "(picture, places and weights down, the same across, mix, result)"},
    {"interpolate", call_interpolate, METH_VARARGS, "(complex numbers, x, y, result)"},
    {"whiten", call_whiten, METH_VARARGS, "(detail, waves, pool, result, floor, softness)"},
    {"heights", call_heights, METH_VARARGS, "(pilots, columns, across, down, result, either sign)"},
    {"add_eighths", call_add_eighths, METH_VARARGS, "(samples, dither, change that becomes the result)"},
    {"viterbi", call_viterbi, METH_VARARGS, "(gains, best scores of which the first row is given)"},
    {NULL},
};

static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_compiled", .m_methods = functions};

PyMODINIT_FUNC PyInit__compiled(void) { return PyModuleDef_Init(&module); }
