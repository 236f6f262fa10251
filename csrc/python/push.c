/* `phonate._push`: the usual course of Decoder.push.
 *
 * At a live pace all code is cold, and taking an array and making a Frame through cffi would cost
 * as much as the kernel and the watch together. Whatever is rare is left to the Decoder.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "phn_decoder.h"

typedef int64_t (*push_function)(phn_decoder *, const int32_t *, size_t, bool);

/* The items of `parts`. Addresses are integers. */
enum { PUSH, DECODER, FRAME_CLASS, LABELS };

static PyObject *plain_frame(PyObject *parts, const phn_decoder *decoder) {
    PyObject *labels = PyTuple_GetItem(parts, LABELS), *scores = PyDict_New();
    for (int32_t i = 0; scores && i < decoder->graph->n_scores; i++) {
        PyObject *score = PyFloat_FromDouble(decoder->graph->scores[i]);
        if (!score || PyDict_SetItem(scores, PyTuple_GetItem(labels, i), score)) Py_CLEAR(scores);
        Py_XDECREF(score);
    }
    PyObject *index = scores ? PyLong_FromLongLong(decoder->frame.index) : NULL, *frame = NULL;
    PyObject *valid = decoder->frame.valid ? Py_True : Py_False;
    if (index)
        frame = PyObject_CallFunctionObjArgs(PyTuple_GetItem(parts, FRAME_CLASS), index, valid,
                                             scores, NULL);
    Py_XDECREF(index);
    Py_XDECREF(scores);
    return frame;
}

static PyObject *frames_of(PyObject *owner, PyObject *parts, phn_decoder *decoder,
                           const int32_t *counts, size_t left, bool fresh) {
    const push_function push = (push_function)PyLong_AsVoidPtr(PyTuple_GetItem(parts, PUSH));
    PyObject *frames = PyList_New(0);
    while (frames && (left || decoder->frame_due)) {
        const bool due = decoder->frame_due;
        PyThreadState *thread = PyEval_SaveThread();
        const int64_t taken = push(decoder, counts, left, fresh);
        PyEval_RestoreThread(thread);
        if (!taken && !due) break;
        const bool plain = taken >= 0 && decoder->frame.word < 0 && decoder->frame.released < 0 &&
                           !decoder->frame.ended.id && !decoder->graph->n_speech;
        PyObject *frame = plain ? plain_frame(parts, decoder)
                                : PyObject_CallMethod(owner, "_latest_frame", "i", taken >= 0);
        if (!frame || PyList_Append(frames, frame) || PyErr_CheckSignals())
            Py_CLEAR(frames);
        else
            counts += (size_t)taken * decoder->columns, left -= (size_t)taken;
        Py_XDECREF(frame);
    }
    return frames;
}

static PyObject *push(PyObject *Py_UNUSED(module), PyObject *const *given, Py_ssize_t count) {
    if (count != 4) return PyErr_Format(PyExc_TypeError, "push() takes four arguments");
    PyObject *owner = given[0], *parts = given[1];
    phn_decoder *decoder = PyLong_AsVoidPtr(PyTuple_GetItem(parts, DECODER));
    const int fresh = PyObject_IsTrue(given[3]);
    if (fresh < 0) return NULL;
    Py_buffer view;
    if (PyObject_GetBuffer(given[2], &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)) {
        PyErr_Clear();
        Py_RETURN_NONE;
    }
    /* On Windows, NumPy's int32 is a long. */
    const bool int32 = view.itemsize == 4 && (*view.format == 'i' || *view.format == 'l') &&
                       !view.format[1];
    const bool usual = int32 && view.ndim == 2 && (size_t)view.shape[1] == decoder->columns;
    PyObject *frames = usual ? frames_of(owner, parts, decoder, view.buf, (size_t)view.shape[0], fresh)
                             : Py_NewRef(Py_None);
    PyBuffer_Release(&view);
    return frames;
}

static PyMethodDef functions[] = {
    {"push", (PyCFunction)(void (*)(void))push, METH_FASTCALL,
     "push(decoder, parts, counts, fresh): the frames, or None unless counts are plain int32."},
    {0},
};

PyMODINIT_FUNC PyInit__push(void) {
    static PyModuleDef module = {PyModuleDef_HEAD_INIT, "_push", .m_methods = functions};
    return PyModuleDef_Init(&module);
}
