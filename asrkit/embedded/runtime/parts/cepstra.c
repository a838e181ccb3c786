/* From a spectrum to its cepstra (Yuan, chapter 5). */
#include "asr_internal.h"

#define LARGEST_MAGNITUDE 46340u
#define RMS_OVER_MEAN 289u /* of a Rayleigh magnitude, times 256 */
#define FITTED_ALPHA 30618u /* 0.9344, times 2^15 */
#define FITTED_BETA 13989u /* 0.4269 */

enum { ROOT, MAX, TABLE, ALPHA_BETA, FITTED };
enum { HALF_WAVE = 1, FULL_WAVE };

static uint32_t magnitude_of(int32_t re, int32_t im)
{
    uint32_t larger = (uint32_t)asr_max(asr_abs(re), asr_abs(im));
    uint32_t smaller = (uint32_t)asr_min(asr_abs(re), asr_abs(im));
    if (ASR_MAGNITUDE == MAX) return larger;
    if (ASR_MAGNITUDE == ALPHA_BETA) return larger + (smaller >> 2);
    if (ASR_MAGNITUDE == FITTED) return (FITTED_ALPHA * larger + FITTED_BETA * smaller + (1u << 14)) >> 15;
    uint32_t power = larger * larger + smaller * smaller;
    if (ASR_MAGNITUDE == ROOT) return asr_square_root(power);
    int32_t half_bits = (asr_bit_length(power) + 1) / 2;
    return asr_scaled(asr_interpolated(asr_roots, asr_scaled(power, 16 - 2 * half_bits)), half_bits - 15);
}

/* `sum` holds this bin's magnitudes, times 16, over the stream's first frames. */
static uint32_t subtracted(uint32_t magnitude, int32_t exponent, uint32_t sum, unsigned frames)
{
    uint32_t mean = sum / frames;
    uint32_t noise = (mean >> 8) * RMS_OVER_MEAN + ((mean & 255) * RMS_OVER_MEAN >> 8);
    int too_large = noise && asr_bit_length(noise) - exponent - 4 > 16;
    noise = too_large ? LARGEST_MAGNITUDE : asr_scaled(noise, -exponent - 4);
    if (noise > LARGEST_MAGNITUDE) noise = LARGEST_MAGNITUDE;
    int32_t left = (int32_t)(magnitude * magnitude) - (int32_t)(noise * noise);
    uint32_t root = asr_square_root((uint32_t)(ASR_SUBTRACTION == FULL_WAVE ? asr_abs(left) : asr_max(left, 0)));
    return (uint32_t)asr_max((int32_t)root, (int32_t)(noise * ASR_SUBTRACTION_FLOOR >> 15));
}

void asr_analyse(asr_state *state, int16_t *statics)
{
    asr_frontend *f = &state->frontend;
    int32_t exponent = asr_transform(state), channels[ASR_FILTERS + 2] = {0};
    int learning = f->noise_frames < ASR_SUBTRACTED_FRAMES;
    f->noise_frames += (unsigned)learning;
    for (int bin = 0; bin < ASR_BINS; bin++) {
        uint32_t magnitude = magnitude_of(f->points[bin].z.re, f->points[bin].z.im);
        if (ASR_SUBTRACTION) {
            uint32_t *sum = f->noise + (ASR_SUBTRACTION ? bin : 0);
            if (learning) *sum += asr_scaled(magnitude, exponent + 4);
            magnitude = subtracted(magnitude, exponent, *sum, f->noise_frames);
        }
        /* Neighbouring triangles add up to 1, so one multiplication serves both. */
        int32_t own = (int32_t)(magnitude * asr_bin_weight[bin] >> 11);
        channels[asr_bin_channel[bin]] += own;
        channels[asr_bin_channel[bin] + 1] += (int32_t)(magnitude << 4) - own;
    }
    for (int m = 0; m < ASR_FILTERS; m++)
        channels[m] = asr_max(asr_log2((uint32_t)channels[m + 1]) + (exponent - 4) * 512, asr_floors[m]);
    const int16_t *cosine = asr_cosines;
    for (int i = 0; i < ASR_STATICS; i++) {
        int32_t sum = 0;
        for (int m = 0; m < ASR_FILTERS; m++) sum += channels[m] * *cosine++;
        sum = asr_round(asr_round(sum, 10) * asr_lifter[i], 10);
        statics[i] = asr_saturate(sum, &state->saturations.features);
    }
}
