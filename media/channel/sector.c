/*
 * A layout is walked twice over: to write the text, or to read it. Coded fields take their bytes
 * from a stream, which is modulated as a whole, across whatever lies between them.
 */
#include "media/channel/sector.h"

#include "media/channel/codes.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#define STREAM_MAX 1280U
#define MOST_FIELD_BITS 1700U

struct walk {
    struct channel_sector *sector;
    char *out;      /* Null when reading. */
    const char *in; /* Null once it has failed. */
    size_t bits_in_byte;
    bool is_unrecorded;

    uint8_t bytes[STREAM_MAX];
    char bits[16 * STREAM_MAX];
    size_t used; /* Of the stream's bytes. */
};

static void line(struct walk *walk, const char *name, char *bits, size_t count)
{
    if (walk->out) {
        walk->out += sprintf(walk->out, "%s\t%.*s\n", name, (int)count, bits);
        if (walk->is_unrecorded)
            memset(walk->out - 1 - count, '-', count);
        return;
    }
    const char *tab = walk->in ? strchr(walk->in, '\t') : NULL;
    walk->in = tab && strcspn(tab + 1, "\n") == count ? tab + 1 + count : NULL;
    if (walk->in)
        memcpy(bits, tab + 1, count);
}

/* So many bytes of a repeating pattern. */
static void fixed(struct walk *walk, const char *name, const char *pattern, size_t bytes)
{
    char bits[MOST_FIELD_BITS];
    for (size_t i = 0; i < bytes * walk->bits_in_byte; i++)
        bits[i] = pattern[i % strlen(pattern)];
    line(walk, name, bits, bytes * walk->bits_in_byte);
}

static void coded(struct walk *walk, const char *name, size_t bytes)
{
    line(walk, name, walk->bits + walk->used * walk->bits_in_byte, bytes * walk->bits_in_byte);
    walk->used += bytes;
}

/* A field of RLL (2,7), and the fixed one into which its closure runs. */
static void closed(struct walk *walk, const char *name, uint8_t *bytes, size_t size,
                   enum rll27_pad pad, const char *next_name, const char *rest, size_t next_size)
{
    char bits[MOST_FIELD_BITS] = "", *next = bits + 16 * size;
    rll27_encode(bytes, size, pad, bits);
    for (size_t i = RLL27_OVERHANG; i < 16 * next_size; i++)
        next[i] = rest[(i - RLL27_OVERHANG) % strlen(rest)];
    line(walk, name, bits, 16 * size);
    line(walk, next_name, next, 16 * next_size);
    if (!walk->out && !walk->is_unrecorded && !rll27_decode(bits, size, bytes))
        walk->in = NULL;
}

/* 17.2. The sector mark is marks and spaces of 10, 6, 6, 14, 6, 6, 6, 6 and 10 T. */
static void walk_mo(struct walk *walk, bool is_small)
{
    struct channel_sector *sector = walk->sector;
    const size_t size = is_small ? 610 : 1200, run = is_small ? 15 : 20;
    fixed(walk, "SM",
          "1111111111"
          "000000"
          "111111"
          "00000000000000"
          "111111"
          "000000"
          "111111"
          "000000"
          "1111111111"
          "0000010010",
          5);
    fixed(walk, "VFO1", "010", 12);
    for (size_t id = 0; id < 3; id++) {
        fixed(walk, "AM", "0100100000000100", 1);
        closed(walk, "ID", sector->header + 5 * id, 5, RLL27_BEFORE_VFO, id < 2 ? "VFO2" : "PA",
               "100", id < 2 ? 8 : 1);
    }
    fixed(walk, "ODF", "-", 1);
    fixed(walk, "gap", "-", 3);
    fixed(walk, "flag", "-", 5);
    fixed(walk, "gap", "-", 3);
    fixed(walk, "ALPC", "-", 2);
    walk->is_unrecorded = sector->is_blank;
    fixed(walk, "VFO3", "010", 12);
    fixed(walk, "sync", "010000100100001000100010010001001000001001001000", 3);
    for (size_t done = 0; done < size; done += run) {
        bool is_last = done + run >= size;
        closed(walk, "data", sector->unit + done, MIN(run, size - done), RLL27_BEFORE_RESYNC,
               is_last ? "buffer" : "resync", is_last ? "-" : "0000100100", is_last ? run : 1);
    }
}

/* It is embossed, and so there in a blank sector too. */
static void pad(struct walk *walk)
{
    char bits[3 * 16];
    size_t byte = walk->bits_in_byte;
    bool is_unrecorded = walk->is_unrecorded;
    memset(bits, '-', sizeof bits);
    memset(bits + byte, '0', byte);
    bits[byte] = bits[2 * byte] = '1';
    walk->is_unrecorded = false;
    line(walk, "pad", bits, 3 * byte);
    walk->is_unrecorded = is_unrecorded;
}

/* The user bytes and the check bytes, with a pad after the first so many and after each run. */
static void padded_unit(struct walk *walk, size_t first, size_t run)
{
    enum { USER = 1024, UNIT = 1104 };
    for (size_t done = 0, next_pad = first; done < UNIT;) {
        size_t end = MIN(next_pad, done < USER ? USER : UNIT);
        coded(walk, done < USER ? "data" : "EDAC", end - done);
        done = end;
        if (done == next_pad) {
            pad(walk);
            next_pad += run;
        }
    }
}

/* A piece of a stream: bytes of the sector, or so many of one value. */
struct piece {
    uint8_t *bytes;
    size_t size;
    uint8_t filler;
};

static void begin_stream(struct walk *walk, const struct piece *pieces,
                         void (*encode)(const uint8_t *, size_t, char *))
{
    size_t size = walk->used = 0;
    for (; pieces->size; size += pieces++->size)
        for (size_t i = 0; i < pieces->size; i++)
            walk->bytes[size + i] = pieces->bytes ? pieces->bytes[i] : pieces->filler;
    encode(walk->bytes, size, walk->bits);
}

static void end_stream(struct walk *walk, const struct piece *pieces,
                       bool (*decode)(const char *, size_t, uint8_t *))
{
    if (walk->out || walk->is_unrecorded)
        return;
    if (!decode(walk->bits, walk->used, walk->bytes))
        walk->in = NULL;
    for (size_t done = 0; pieces->size; done += pieces++->size)
        if (pieces->bytes)
            memcpy(pieces->bytes, walk->bytes + done, pieces->size);
}

/* Table 13. Figure 34, which has the address marks, is not in our text. */
static void walk_worm_14_8(struct walk *walk)
{
    struct channel_sector *sector = walk->sector;
    const struct piece header[] = {
        {NULL, 19, 0xFF}, {NULL, 4, 0xAA}, {NULL, 1, 0xFF}, {sector->header, 7, 0}, {0}};
    const struct piece body[] = {
        {NULL, 20, 0xFF},        {NULL, 4, 0xAA}, {sector->control, 7, 0}, {NULL, 12, 0xAA},
        {sector->control, 7, 0}, {NULL, 1, 0xAA}, {sector->unit, 1104, 0}, {0}};
    begin_stream(walk, header, dmm_encode);
    coded(walk, "VFO", 19);
    coded(walk, "phase sync", 4);
    coded(walk, "VFO", 1);
    fixed(walk, "AM 0", "x", 1);
    coded(walk, "address", 7);
    end_stream(walk, header, dmm_decode);

    walk->is_unrecorded = sector->is_blank;
    begin_stream(walk, body, dmm_encode);
    fixed(walk, "gap", "-", 1);
    coded(walk, "VFO", 20);
    coded(walk, "phase sync", 4);
    fixed(walk, "AM 1", "x", 1);
    coded(walk, "DCF", 7);
    coded(walk, "phase sync", 4);
    fixed(walk, "AM 2", "x", 1);
    coded(walk, "phase sync", 4);
    fixed(walk, "AM 3", "x", 1);
    coded(walk, "phase sync", 4);
    coded(walk, "DCF", 4);
    pad(walk);
    coded(walk, "DCF", 3);
    fixed(walk, "AM 4", "x", 1);
    coded(walk, "phase sync", 1);
    padded_unit(walk, 52, 57);
    fixed(walk, "gap", "-", 8);
    end_stream(walk, body, dmm_decode);
}

/* Table 14 and figure 35. */
static void walk_worm_25(struct walk *walk)
{
    enum { GUARD = 0x30 };
    static const char vfo[] = "100000";
    struct channel_sector *sector = walk->sector;
    const struct piece header[] = {{sector->header, 6, 0}, {NULL, 1, GUARD}, {0}};
    const struct piece body[] = {{sector->control, 6, 0},
                                 {sector->control, 6, 0},
                                 {sector->unit, 1104, 0},
                                 {NULL, 1, GUARD},
                                 {0}};
    begin_stream(walk, header, rll17_encode);
    fixed(walk, "VFO", vfo, 11);
    pad(walk);
    fixed(walk, "AM A", "100000000010010010000000", 2);
    coded(walk, "address", 6);
    coded(walk, "guard", 1);
    end_stream(walk, header, rll17_decode);

    walk->is_unrecorded = sector->is_blank;
    begin_stream(walk, body, rll17_encode);
    fixed(walk, "gap", "-", 2);
    fixed(walk, "reserved", "-", 4);
    fixed(walk, "VFO", vfo, 18);
    fixed(walk, "AM B", "100000000010000000100100", 2);
    fixed(walk, "VFO", vfo, 6);
    fixed(walk, "AM C", "100000000010010000010000", 2);
    coded(walk, "DCF", 6);
    fixed(walk, "VFO", vfo, 6);
    fixed(walk, "AM D", "100000000010000100000100", 2);
    fixed(walk, "VFO", vfo, 6);
    fixed(walk, "AM E", "100000000010010100010100", 2);
    coded(walk, "DCF", 6);
    padded_unit(walk, 28, 99);
    coded(walk, "guard", 1);
    fixed(walk, "gap", "-", 1);
    end_stream(walk, body, rll17_decode);
}

static void walk_sector(struct walk *walk)
{
    walk->bits_in_byte = walk->sector->layout == CHANNEL_WORM_25 ? 12 : 16;
    if (walk->sector->layout == CHANNEL_WORM_25)
        walk_worm_25(walk);
    else if (walk->sector->layout == CHANNEL_WORM_14_8)
        walk_worm_14_8(walk);
    else
        walk_mo(walk, walk->sector->layout == CHANNEL_MO_512);
}

size_t channel_encode(const struct channel_sector *sector, char text[CHANNEL_TEXT_MAX])
{
    struct channel_sector copy = *sector;
    struct walk walk = {.sector = &copy, .out = text};
    walk_sector(&walk);
    return (size_t)(walk.out - text);
}

bool channel_decode(const char *text, struct channel_sector *sector)
{
    char again[CHANNEL_TEXT_MAX];
    struct walk walk = {.sector = sector, .in = text};
    sector->is_blank = strstr(text, "data\t-");
    walk_sector(&walk);
    return walk.in && channel_encode(sector, again) > 0 && strcmp(text, again) == 0;
}
