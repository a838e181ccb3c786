/* From a frame of samples to its FFT. A frame carries an exponent, so that quiet speech keeps as
 * many bits as loud speech. */
#include "asr_internal.h"

#define HEADROOM 13500 /* a butterfly's output is at most 1 + sqrt(2) times its largest input */

int32_t asr_log2(uint32_t value)
{
    int32_t bits = asr_bit_length(value += !value);
    uint32_t fraction = asr_interpolated(asr_logs, asr_scaled(value, 17 - bits) & 0xFFFF);
    return (bits - 1) * 512 + asr_round((int32_t)fraction, 5);
}

int32_t asr_wide_log2(uint64_t value)
{
    int32_t shift = asr_bit_length((uint32_t)(value >> 32));
    return asr_log2((uint32_t)(value >> shift)) + shift * 512;
}

int32_t asr_offset(const asr_state *state)
{
    int32_t sum = 0;
    for (int n = 1; ASR_REMOVE_DC && n <= ASR_WINDOW; n++) sum += state->samples[n];
    return sum / ASR_WINDOW;
}

/* The second of two samples, less `offset`, times 2^13. */
ASR_INLINE int32_t emphasised(const int16_t *pair, int32_t offset)
{
#if ASR_DUAL
    return asr_smlad(asr_word_at(pair), 8192u << 16 | (uint16_t)-ASR_PREEMPHASIS, -offset);
#else
    return pair[1] * 8192 - ASR_PREEMPHASIS * pair[0] - offset;
#endif
}

/* Fills the FFT's input, scaled to 14 bits; returns the exponent. A network's front end puts two
 * samples in each point. */
ASR_LEAF int32_t load_window(asr_state *state)
{
    asr_point *points = state->frontend.points;
    const int16_t *samples = state->samples;
    int32_t offset = asr_offset(state) * (8192 - ASR_PREEMPHASIS), peak = 0;
    for (const int16_t *pair = samples; pair < samples + ASR_WINDOW; pair++)
        peak |= asr_abs(emphasised(pair, offset));
    int32_t shift = asr_max(asr_bit_length((uint32_t)peak) - 14, 0);
    offset -= (1 << shift) >> 1; /* which rounds the shift */

    for (asr_point *point = points; point < points + ASR_POINTS; point++) point->word = 0;
    for (int n = 0; n < ASR_WINDOW; n += 1 + ASR_NETWORK) {
        asr_point *point = points + asr_bit_reversed[n >> ASR_NETWORK];
        point->z.re = (int16_t)asr_round((emphasised(samples + n, offset) >> shift) * asr_window[n], 15);
        if (ASR_NETWORK && (ASR_WINDOW % 2 == 0 || n + 1 < ASR_WINDOW))
            point->z.im = (int16_t)asr_round((emphasised(samples + n + 1, offset) >> shift) * asr_window[n + 1], 15);
    }
    return shift - 13;
}

#if ASR_DUAL
/* Keeps the least and the greatest of the real parts, and of the imaginary ones. */
ASR_INLINE void widen(uint32_t *least, uint32_t *most, uint32_t parts)
{
    uint32_t unused;
    __asm__("ssub16 %2, %3, %0\n sel %0, %0, %3\n ssub16 %2, %3, %1\n sel %1, %3, %1"
            : "+&r"(*least), "+&r"(*most), "=&r"(unused) : "r"(parts));
}

ASR_INLINE int32_t largest_between(uint32_t least, uint32_t most)
{
    return asr_max(asr_max((int16_t)most, (int16_t)(most >> 16)), -asr_min((int16_t)least, (int16_t)(least >> 16)));
}
#endif

ASR_LEAF int32_t largest_part(const asr_point *point)
{
    const asr_point *end = point + ASR_POINTS;
#if ASR_DUAL
    uint32_t least = 0, most = 0;
    do widen(&least, &most, point->word);
    while (++point != end);
    return largest_between(least, most);
#else
    int32_t least = 0, most = 0;
    do {
        least = asr_min(least, asr_min(point->z.re, point->z.im));
        most = asr_max(most, asr_max(point->z.re, point->z.im));
    } while (++point != end);
    return asr_max(most, -least);
#endif
}

/* One radix-2 stage in place; returns the largest part of its outputs. */
ASR_LEAF int32_t stage(asr_point *points, int span, int32_t shift)
{
    for (int k = 0; k < span; k++) {
        int32_t sine = asr_sines[k * (ASR_BINS / span)], cosine = asr_sines[k * (ASR_BINS / span) + ASR_BINS / 2];
        for (int n = k; n < ASR_POINTS; n += 2 * span) {
            asr_point *a = points + n, *b = a + span;
            int32_t turned_re = asr_round(cosine * b->z.re + sine * b->z.im, 15);
            int32_t turned_im = asr_round(cosine * b->z.im - sine * b->z.re, 15);
            int32_t re = a->z.re + shift, im = a->z.im + shift; /* half of 2^shift, for 0 to 2 */
            a->z.re = (int16_t)((re + turned_re) >> shift);
            a->z.im = (int16_t)((im + turned_im) >> shift);
            b->z.re = (int16_t)((re - turned_re) >> shift);
            b->z.im = (int16_t)((im - turned_im) >> shift);
        }
    }
    return largest_part(points);
}

#if ASR_DUAL
#define LARGEST_TO_TURN 23168 /* times sqrt(2), it still fits 16 bits */

ASR_ACCUMULATING(smlsdx) /* low * high - high * low */
ASR_INSTRUCTION(sums, "sadd16 %0, %1, %2")
ASR_INSTRUCTION(differences, "ssub16 %0, %1, %2")
ASR_INSTRUCTION(half_sums, "shadd16 %0, %1, %2")
ASR_INSTRUCTION(half_differences, "shsub16 %0, %1, %2")
ASR_INSTRUCTION(high_with_middle, "pkhtb %0, %1, %2, asr #15")

ASR_INLINE int32_t dual_stage(asr_point *points, int span, int halves)
{
    uint32_t least = 0, most = 0;
    const int16_t *sine = asr_sines;
    for (asr_point *first = points; first < points + span; first++, sine += ASR_BINS / span) {
        uint32_t twiddle = (uint32_t)(uint16_t)sine[0] << 16 | (uint16_t)sine[ASR_BINS / 2];
        asr_point *a = first, *end = first + ASR_POINTS;
        do {
            uint32_t upper = a->word, lower = a[span].word;
            uint32_t turned_re = (uint32_t)asr_smlad(twiddle, lower, 1 << 14);
            uint32_t turned = asr_high_with_middle((uint32_t)asr_smlsdx(twiddle, lower, 1 << 14) << 1, turned_re);
            if (halves) upper = asr_sums(upper, 0x10001);
            lower = halves ? asr_half_differences(upper, turned) : asr_differences(upper, turned);
            upper = halves ? asr_half_sums(upper, turned) : asr_sums(upper, turned);
            a->word = upper;
            a[span].word = lower;
            widen(&least, &most, upper);
            widen(&least, &most, lower);
        } while ((a += 2 * span) != end);
    }
    return largest_between(least, most);
}

ASR_LEAF int32_t whole_stage(asr_point *points, int span) { return dual_stage(points, span, 0); }
ASR_LEAF int32_t halving_stage(asr_point *points, int span) { return dual_stage(points, span, 1); }
#endif

int32_t asr_transform(asr_state *state)
{
    asr_point *points = state->frontend.points;
    int32_t exponent = load_window(state), peak = largest_part(points);
    for (int span = 1; span < ASR_POINTS; span *= 2) {
        int32_t shift = asr_max((peak >= HEADROOM) + (peak >= 2 * HEADROOM), ASR_HALVE_ALWAYS);
        exponent += shift;
#if ASR_DUAL
        if (peak <= LARGEST_TO_TURN) {
            peak = shift ? halving_stage(points, span) : whole_stage(points, span);
            continue;
        }
#endif
        peak = stage(points, span, shift);
    }
    return exponent;
}
