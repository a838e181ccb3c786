/* What the parts of the runtime share. */
#ifndef ASR_INTERNAL_H
#define ASR_INTERNAL_H

#include "asr.h"

/* C leaves the right shift of a negative number to the compiler; we need it to keep the sign. */
typedef char asr_shift_is_arithmetic[(-2 >> 1) == -1 ? 1 : -1];

static inline int32_t asr_max(int32_t a, int32_t b) { return a > b ? a : b; }
static inline int32_t asr_min(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t asr_abs(int32_t a) { return a < 0 ? -a : a; }

/* Division by 2^bits, to the nearest. */
static inline int32_t asr_round(int32_t value, int32_t bits)
{
    return (value + (((int32_t)1 << bits) >> 1)) >> bits;
}

static inline int16_t asr_saturate(int32_t value, uint32_t *count)
{
    *count += value < INT16_MIN || value > INT16_MAX;
    return (int16_t)asr_max(INT16_MIN, asr_min(value, INT16_MAX));
}

/* The static features of state->frame; returns its log energy. */
int32_t asr_analyse(asr_state *state, int16_t *statics);

void asr_search_start(asr_state *state);
void asr_search_frame(asr_state *state, const int16_t *features, uint32_t end_frame);
void asr_search_end(asr_state *state);

#endif
