/* End points by two thresholds over the noise, which is the lowest smoothed energy of the last
 * one to two seconds. */
#include "asr_internal.h"

#define STILL_LOG_RATIO 512 /* 3 dB */
#define STILL_FRAMES 4 /* of so many that are like the noise, one is analysed */

/* The variance of the samples that this frame has brought, times their count squared. */
int32_t asr_energy(const asr_state *state)
{
    int32_t sum = 0;
    int64_t squares = 0;
    const int16_t *end = state->samples + 1 + ASR_WINDOW;
    for (const int16_t *sample = end - ASR_STEP; sample < end; sample++) {
        sum += *sample;
        squares += (int64_t)*sample * *sample;
    }
    return asr_wide_log2((uint64_t)(ASR_STEP * (squares + ASR_STEP) - (int64_t)sum * sum));
}

static int32_t noise_level(const asr_detector *d) { return asr_min(d->noise, d->earlier_noise); }

int asr_is_still(const asr_state *state, int32_t energy)
{
    int is_like_noise = energy < noise_level(&state->detector) + STILL_LOG_RATIO;
    return !state->speaking && is_like_noise && state->frames % STILL_FRAMES;
}

int asr_detect(asr_state *state, int32_t energy)
{
    asr_detector *d = &state->detector;
    if (!d->noise_frames) {
        d->smoothed = d->noise = d->earlier_noise = energy;
        d->owed = ASR_SHORTEST_FRAMES;
    }
    d->smoothed += (energy - d->smoothed) >> 2;
    if (d->noise_frames++ == ASR_NOISE_FRAMES) {
        d->earlier_noise = d->noise;
        d->noise = d->smoothed;
        d->noise_frames = 1;
    }
    d->noise = asr_min(d->noise, d->smoothed);
    int32_t noise = noise_level(d);
    return asr_counted(state, energy - noise > ASR_BEGIN_LOG_RATIO, d->smoothed - noise < ASR_END_LOG_RATIO);
}
