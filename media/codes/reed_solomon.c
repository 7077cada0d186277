#include "media/codes/reed_solomon.h"

#include <fec.h>
#include <isa-l/erasure_code.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define ISAL_FIELD 0x11D
#define ISAL_TABLE_SIZE 32

void rs_encode_one(const struct rs_code *code, const uint8_t *data, uint8_t *checks)
{
    encode_rs_char(code->corrector, (uint8_t *)data, checks);
}

/* ISA-L makes tables for its own field only, but its shuffling kernels work in any: a table is a
 * coefficient's products with the 16 low nibbles, then with the 16 high ones. */
static void fill_tables(const struct rs_code *code, const uint8_t *matrix, size_t coefficients)
{
    uint8_t *table = code->tables;
    for (size_t i = 0; i < coefficients; i++) {
        unsigned power = matrix[i];
        for (int half = 0; half < 2; half++, table += ISAL_TABLE_SIZE / 2) {
            table[0] = 0;
            for (unsigned bit = 1; bit < ISAL_TABLE_SIZE / 2; bit <<= 1) {
                for (unsigned below = 0; below < bit; below++)
                    table[bit + below] = (uint8_t)(table[below] ^ power);
                power = power << 1 ^ (power & 0x80 ? (unsigned)code->parameters.field : 0);
            }
        }
    }
}

/* The code is linear, so the checks of each unit vector make up its generator matrix. */
static void fill_generator(const struct rs_code *code, uint8_t *matrix)
{
    int data_bytes = code->parameters.data_bytes;
    for (int place = 0; place < data_bytes; place++) {
        uint8_t unit[RS_MAX_LENGTH] = {0}, checks[RS_MAX_LENGTH];
        unit[place] = 1;
        rs_encode_one(code, unit, checks);
        for (int check = 0; check < code->parameters.check_bytes; check++)
            matrix[check * data_bytes + place] = checks[check];
    }
}

bool rs_init(struct rs_code *code, const struct rs_parameters *parameters)
{
    *code = (struct rs_code){.parameters = *parameters};
    size_t coefficients = (size_t)parameters->data_bytes * (size_t)parameters->check_bytes;
    int unused_places = RS_MAX_LENGTH - parameters->data_bytes - parameters->check_bytes;
    code->corrector = init_rs_char(8, parameters->field, parameters->first_root,
                                   parameters->alpha_power, parameters->check_bytes, unused_places);
    code->tables = malloc(coefficients * ISAL_TABLE_SIZE);
    uint8_t *matrix = calloc(coefficients, 1);
    bool allocated = code->corrector && code->tables && matrix;
    if (allocated) {
        fill_generator(code, matrix);
#ifndef __x86_64__
        if (parameters->field == ISAL_FIELD)
            ec_init_tables(parameters->data_bytes, parameters->check_bytes, matrix, code->tables);
        else
#endif
            fill_tables(code, matrix, coefficients);
    } else {
        rs_free(code);
    }
    free(matrix);
    return allocated;
}

void rs_free(struct rs_code *code)
{
    if (code->corrector)
        free_rs_char(code->corrector);
    free(code->tables);
    *code = (struct rs_code){0};
}

static void encode_one_by_one(const struct rs_code *code, size_t count, const uint8_t *const *data,
                              uint8_t *const *checks)
{
    for (size_t n = 0; n < count; n++) {
        uint8_t codeword[RS_MAX_LENGTH], result[RS_MAX_LENGTH];
        for (int k = 0; k < code->parameters.data_bytes; k++)
            codeword[k] = data[k][n];
        rs_encode_one(code, codeword, result);
        for (int k = 0; k < code->parameters.check_bytes; k++)
            checks[k][n] = result[k];
    }
}

#ifdef __x86_64__
#define CHECKS_AT_ONCE 4U
#define AVX2 __attribute__((target("avx2")))

/* Twice as fast as ISA-L's, which loads a table for every 32 bytes and splits it by permuting. */
AVX2 __attribute__((always_inline)) static inline void
encode_some_checks(const uint8_t *tables, size_t data_bytes, size_t count,
                   const uint8_t *const *data, uint8_t *const *checks, size_t check_count)
{
    const __m256i nibble = _mm256_set1_epi8(0x0F);
    for (size_t next = 0; next < count; next += RS_VECTOR_WIDTH) {
        size_t at = MIN(next, count - RS_VECTOR_WIDTH);
        __m256i left[CHECKS_AT_ONCE] = {0}, right[CHECKS_AT_ONCE] = {0};
        for (size_t k = 0; k < data_bytes; k++) {
            const __m256i_u *bytes = (const __m256i_u *)(data[k] + at);
            __m256i left_low = bytes[0] & nibble,
                    left_high = _mm256_srli_epi16(bytes[0], 4) & nibble;
            __m256i right_low = bytes[1] & nibble,
                    right_high = _mm256_srli_epi16(bytes[1], 4) & nibble;
#pragma GCC unroll 4
            for (size_t i = 0; i < check_count; i++) {
                const __m128i_u *table =
                    (const __m128i_u *)(tables + (i * data_bytes + k) * ISAL_TABLE_SIZE);
                __m256i low = _mm256_broadcastsi128_si256(table[0]),
                        high = _mm256_broadcastsi128_si256(table[1]);
                left[i] ^=
                    _mm256_shuffle_epi8(low, left_low) ^ _mm256_shuffle_epi8(high, left_high);
                right[i] ^=
                    _mm256_shuffle_epi8(low, right_low) ^ _mm256_shuffle_epi8(high, right_high);
            }
        }
#pragma GCC unroll 4
        for (size_t i = 0; i < check_count; i++) {
            _mm256_storeu_si256((__m256i_u *)(checks[i] + at), left[i]);
            _mm256_storeu_si256((__m256i_u *)(checks[i] + at) + 1, right[i]);
        }
    }
}

AVX2 static void encode_by_avx2(const struct rs_code *code, size_t count,
                                const uint8_t *const *data, uint8_t *const *checks)
{
    size_t data_bytes = (size_t)code->parameters.data_bytes,
           check_bytes = (size_t)code->parameters.check_bytes;
    for (size_t done = 0, step; done < check_bytes; done += step) {
        const uint8_t *tables = code->tables + done * data_bytes * ISAL_TABLE_SIZE;
        step = check_bytes - done >= CHECKS_AT_ONCE ? CHECKS_AT_ONCE : MIN(check_bytes - done, 2);
        if (step == CHECKS_AT_ONCE)
            encode_some_checks(tables, data_bytes, count, data, checks + done, CHECKS_AT_ONCE);
        else if (step == 2)
            encode_some_checks(tables, data_bytes, count, data, checks + done, 2);
        else
            encode_some_checks(tables, data_bytes, count, data, checks + done, 1);
    }
}
#endif

void rs_encode(const struct rs_code *code, size_t count, const uint8_t *const *data,
               uint8_t *const *checks)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) {
        encode_by_avx2(code, count, data, checks);
        return;
    }
    /* ec_encode_data may pick a kernel that has ISA-L's own field built in. */
    void (*kernel)(int, int, int, uint8_t *, uint8_t **, uint8_t **) =
        __builtin_cpu_supports("sse4.1") ? ec_encode_data_sse : NULL;
#else
    void (*kernel)(int, int, int, uint8_t *, uint8_t **, uint8_t **) =
        code->parameters.field == ISAL_FIELD ? ec_encode_data : NULL;
#endif
    if (kernel)
        kernel((int)count, code->parameters.data_bytes, code->parameters.check_bytes, code->tables,
               (uint8_t **)data, (uint8_t **)checks);
    else
        encode_one_by_one(code, count, data, checks);
}

int rs_correct(const struct rs_code *code, uint8_t *codeword, const int *erasures,
               int erasure_count)
{
    int data_bytes = code->parameters.data_bytes, check_bytes = code->parameters.check_bytes;
    int length = data_bytes + check_bytes;
    if (erasure_count > check_bytes)
        return -1;

    /* libfec writes the places that it corrects over those it is given. */
    int places[RS_MAX_LENGTH];
    for (int i = 0; i < erasure_count; i++)
        places[i] = erasures[i];
    uint8_t trial[RS_MAX_LENGTH], checks[RS_MAX_LENGTH];
    memcpy(trial, codeword, (size_t)length);
    if (decode_rs_char(code->corrector, trial, places, erasure_count) < 0)
        return -1;

    /* It also claims success for errors that it finds in the shortened part. */
    rs_encode_one(code, trial, checks);
    if (memcmp(checks, trial + data_bytes, (size_t)check_bytes) != 0)
        return -1;
    int changed = 0;
    for (int i = 0; i < length; i++)
        changed += trial[i] != codeword[i];
    memcpy(codeword, trial, (size_t)length);
    return changed;
}
