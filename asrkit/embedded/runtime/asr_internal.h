/* What the parts of the runtime share. */
#ifndef ASR_INTERNAL_H
#define ASR_INTERNAL_H

#include "asr.h"

/* C leaves the right shift of a negative number to the compiler; we need it to keep the sign. */
typedef char asr_shift_is_arithmetic[(-2 >> 1) == -1 ? 1 : -1];

#ifdef __GNUC__
#define ASR_INLINE static inline __attribute__((always_inline, unused))
#define ASR_LEAF static __attribute__((noinline)) /* a hot loop, which needs all the registers */
#else
#define ASR_INLINE static inline
#define ASR_LEAF static
#endif

#if defined __clang__ || (defined __GNUC__ && __GNUC__ >= 8)
#define ASR_PRAGMA(text) _Pragma(#text)
#define ASR_UNROLLED(times) ASR_PRAGMA(GCC unroll times)
#else
#define ASR_UNROLLED(times)
#endif

ASR_INLINE int32_t asr_max(int32_t a, int32_t b) { return a > b ? a : b; }
ASR_INLINE int32_t asr_min(int32_t a, int32_t b) { return a < b ? a : b; }
ASR_INLINE int32_t asr_abs(int32_t a) { return a < 0 ? -a : a; }

/* Division by 2^bits, to the nearest. */
ASR_INLINE int32_t asr_round(int32_t value, int32_t bits)
{
    return (value + (((int32_t)1 << bits) >> 1)) >> bits;
}

/* Multiplication by 2^bits, where bits may be negative. */
ASR_INLINE uint32_t asr_scaled(uint32_t value, int32_t bits)
{
    return bits >= 0 ? value << bits : value >> -bits;
}

ASR_INLINE int16_t asr_saturate(int32_t value, uint32_t *count)
{
    if (value >= INT16_MIN && value <= INT16_MAX) return (int16_t)value;
    ++*count;
    return value < 0 ? INT16_MIN : INT16_MAX;
}

ASR_INLINE int32_t asr_bit_length(uint32_t value)
{
#if defined __GNUC__ && __SIZEOF_INT__ == 4 && !defined ASR_PORTABLE
    return value ? 32 - __builtin_clz(value) : 0;
#else
    int32_t bits = 0;
    for (; value; value >>= 1) bits++;
    return bits;
#endif
}

ASR_INLINE uint32_t asr_square_root(uint32_t value)
{
    uint32_t root = 0;
    for (uint32_t bit = 1u << 15; bit; bit >>= 1)
        if ((root | bit) * (root | bit) <= value) root |= bit;
    return root;
}

/* A rising function of a 16-bit x, from 33 of its values. */
ASR_INLINE uint32_t asr_interpolated(const uint16_t *table, uint32_t x)
{
    const uint16_t *entry = table + (x >> 11);
    return entry[0] + ((uint32_t)(entry[1] - entry[0]) * (x & 2047) >> 11);
}

/* The Cortex-M4, M7 and M33 work on the two 16-bit halves of a word at once. Each loop that does
 * so has a portable twin with the same result, which -DASR_PORTABLE selects. */
#if defined __GNUC__ && defined __ARM_FEATURE_SIMD32 && !defined __ARM_BIG_ENDIAN && !defined ASR_PORTABLE
#define ASR_DUAL 1

#define ASR_INSTRUCTION(name, text)                                             \
    ASR_INLINE uint32_t asr_##name(uint32_t a, uint32_t b)                      \
    {                                                                           \
        uint32_t out;                                                           \
        __asm__(text : "=r"(out) : "r"(a), "r"(b));                             \
        return out;                                                             \
    }
#define ASR_ACCUMULATING(name)                                                  \
    ASR_INLINE int32_t asr_##name(uint32_t a, uint32_t b, int32_t sum)          \
    {                                                                           \
        int32_t out;                                                            \
        __asm__(#name " %0, %1, %2, %3" : "=r"(out) : "r"(a), "r"(b), "r"(sum)); \
        return out;                                                             \
    }

ASR_INLINE uint32_t asr_word_at(const void *place)
{
    uint32_t word;
    __builtin_memcpy(&word, place, 4);
    return word;
}

ASR_ACCUMULATING(smlad) /* low * low + high * high */
#else
#define ASR_DUAL 0
#endif

/* Logarithms are to base 2, with 9 bits after the point. This one takes 0 for 1. */
int32_t asr_log2(uint32_t value);
int32_t asr_wide_log2(uint64_t value);

/* The offset of state->samples, and the complex FFT of the frame; that returns its exponent. */
int32_t asr_offset(const asr_state *state);
int32_t asr_transform(asr_state *state);

/* The static features of state->samples. */
void asr_analyse(asr_state *state, int16_t *statics);

/* The log energy of state->samples; whether it is so like the noise that the frame need not be
 * analysed; and whether an utterance is open after it. */
int32_t asr_energy(const asr_state *state);
int asr_is_still(const asr_state *state, int32_t energy);
int asr_detect(asr_state *state, int32_t energy);
int asr_counted(asr_state *state, int is_loud, int is_quiet);

/* The static features of `age` frames ago. */
ASR_INLINE const int16_t *asr_statics(const asr_state *state, unsigned age)
{
    return state->statics[state->newest >= age ? state->newest - age : state->newest + ASR_RING - age];
}

/* A scorer takes the waiting frames, and calls asr_search_frame for each when it can. That asks
 * for the scores it needs, which are natural logarithms times 32. */
void asr_scorer_start(asr_state *state);
void asr_scorer_take(asr_state *state, int is_last);
int32_t asr_emission(asr_state *state, unsigned density);

void asr_search_start(asr_state *state);
void asr_search_frame(asr_state *state);
void asr_search_end(asr_state *state);

#if ASR_NETWORK
/* The confidence for these log odds, which have 12 bits after the point. */
ASR_INLINE uint32_t asr_logistic(int32_t log_odds)
{
    return asr_interpolated(asr_chances, (uint32_t)asr_max(0, asr_min(log_odds + 32768, 65535)));
}
#endif

#endif
