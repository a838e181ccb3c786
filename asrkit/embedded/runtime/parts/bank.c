/* A network's input: the log powers of a filter bank. */
#include "asr_internal.h"

ASR_INLINE uint32_t power(int32_t re, int32_t im)
{
    return (uint32_t)re * (uint32_t)re + (uint32_t)im * (uint32_t)im;
}

/* The spectra of the even and of the odd samples lie in each point and its mirror image. */
ASR_LEAF void to_powers(asr_point *points)
{
    for (int k = 0; k <= ASR_BINS / 2; k++) {
        asr_point *own = points + k, *mirror = points + ((ASR_BINS - k) & (ASR_BINS - 1));
        int32_t even_re = (own->z.re + mirror->z.re) >> 1, even_im = (own->z.im - mirror->z.im) >> 1;
        int32_t odd_re = (own->z.im + mirror->z.im) >> 1, odd_im = (mirror->z.re - own->z.re) >> 1;
        int32_t sine = asr_sines[k], cosine = asr_sines[k + ASR_BINS / 2];
        int32_t turned_re = asr_round(cosine * odd_re + sine * odd_im, 15);
        int32_t turned_im = asr_round(cosine * odd_im - sine * odd_re, 15);
        mirror->word = power(even_re - turned_re, turned_im - even_im);
        own->word = power(even_re + turned_re, even_im + turned_im);
    }
}

void asr_analyse(asr_state *state, int16_t *statics)
{
    const asr_point *points = state->frontend.points;
    int32_t scale = (2 * asr_transform(state) - 15) * 512;
    to_powers(state->frontend.points);
    /* The bins between two centres feed the channel below them, and give the one above the rest. */
    uint64_t rising = 0;
    for (int channel = 0, bin = 0; channel <= ASR_FILTERS; channel++) {
        uint64_t falling = 0, whole = 0;
        for (; bin < ASR_BINS && asr_bin_channel[bin] == channel; bin++) {
            falling += (uint64_t)points[bin].word * asr_bin_weight[bin];
            whole += points[bin].word;
        }
        if (channel) {
            int32_t log = asr_max(asr_wide_log2(rising + falling) + scale, asr_floors[channel - 1]);
            statics[channel - 1] = (int16_t)asr_min(log, INT16_MAX);
        }
        rising = (whole << 15) - falling;
    }
}
