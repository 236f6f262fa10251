/* What the library's files share. */
#ifndef PHN_EMBED_H
#define PHN_EMBED_H

#include <stdio.h>

#include "phn_blueprint.h"
#include "phonate.h"

/* Writes to a buffer of PHONATE_ERROR_BYTES, and is false. */
#define FAIL(error, ...) (snprintf(error, PHONATE_ERROR_BYTES, __VA_ARGS__), false)
#define NO_MEMORY "There is not enough memory for the decoder."

/* ---- model.c, which `phonate export` writes ---- */

extern const size_t phn_model_bytes;

/* `memory` is phn_model_bytes of zeros. */
const phn_blueprint *phn_model_lay_out(void *memory);

/* A piece of that memory which holds something learnt. */
typedef struct {
    size_t offset, bytes;
} phn_span;

extern const phn_span phn_learnt_spans[]; /* the last has no bytes */
extern const uint32_t phn_learnt_fingerprint;

/* ---- onnx.c ---- */

typedef struct phn_onnx phn_onnx;

/* Gives each of the blueprint's graphs a session. NULL on failure. */
phn_onnx *phn_onnx_open(const phn_blueprint *blueprint, char *error);

void phn_onnx_close(phn_onnx *onnx);

/* After a graph has failed: says why, and is false. */
bool phn_onnx_explain(phn_onnx *onnx, char *error);

/* ---- selftest.c ---- */

bool phn_test_kernel(const phn_kernel_test *test, phn_path path, char *error);
bool phn_test_graphs(const phn_blueprint *blueprint, phn_onnx *onnx, char *error);

/* ---- learnt.c ---- */

size_t phn_learnt_save(const uint8_t *memory, uint8_t *bytes, size_t capacity);
bool phn_learnt_restore(uint8_t *memory, const uint8_t *bytes, size_t length, char *error);

#endif
