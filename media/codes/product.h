/* Corrects an array whose rows and columns are all Reed-Solomon codewords. */
#pragma once

#include "media/codes/reed_solomon.h"

#define PRODUCT_MAX_SIZE 37856U

struct product_code {
    const struct rs_code *rows, *columns;
    size_t next_row, next_column; /* The distances between cells. */
};

/* Iterates between the two codes, each giving the other its erasures. False, with the cells
 * changed at will, if it does not reach a codeword. */
bool product_correct(const struct product_code *code, uint8_t *cells);
