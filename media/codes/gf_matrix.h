/* A matrix over any GF(256), laid out for multiplying many vectors by it at once. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Below this many vectors at once, some of ISA-L's kernels fall back to scalar code. */
#define GF_VECTOR_WIDTH 64

struct gf_matrix {
    size_t rows, columns;
    /* Row by row, each element's products with the 16 low nibbles and then the 16 high ones. */
    uint8_t *tables;
    /* Column by column, each element as the 8 by 8 bits that multiply by it. */
    uint64_t *bit_matrices;
    /* The best that the processor has. A test may lower it. */
    enum gf_method { GF_SCALAR, GF_ISAL, GF_AVX2, GF_GFNI } method;
};

/* `field` is its polynomial, and `elements` go row by row. False if memory runs out. */
bool gf_matrix_init(struct gf_matrix *matrix, unsigned field, size_t rows, size_t columns,
                    const uint8_t *elements);
void gf_matrix_free(struct gf_matrix *matrix);

/* Takes at least GF_VECTOR_WIDTH vectors side by side: from[k][n] is byte k of vector n. */
void gf_multiply(const struct gf_matrix *matrix, size_t count, const uint8_t *const *from,
                 uint8_t *const *to);
