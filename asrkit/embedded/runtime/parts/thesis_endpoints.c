/* End points by two thresholds over the noise of the first frames (Yuan, section 7.1). */
#include "asr_internal.h"

int32_t asr_energy(const asr_state *state)
{
    const int16_t *frame = state->samples + 1;
    int32_t dc = asr_offset(state), peak = 0, energy = 0;
    for (int n = 0; n < ASR_WINDOW; n++) peak |= asr_abs(frame[n] - dc);
    int32_t shift = asr_max(asr_bit_length((uint32_t)peak) - 10, 0);
    for (int n = 0; n < ASR_WINDOW; n++) {
        int32_t sample = asr_abs(frame[n] - dc) >> shift;
        energy += sample * sample;
    }
    return asr_log2((uint32_t)asr_max(energy, ASR_WINDOW)) + shift * 1024;
}

int asr_is_still(const asr_state *state, int32_t energy)
{
    (void)state, (void)energy;
    return 0;
}

int asr_detect(asr_state *state, int32_t energy)
{
    asr_detector *d = &state->detector;
    if (d->noise_frames < ASR_NOISE_FRAMES) {
        d->noise_frames++;
        d->noise += energy;
        return 0;
    }
    int32_t above = energy - d->noise / ASR_NOISE_FRAMES;
    return asr_counted(state, above > ASR_BEGIN_LOG_RATIO, above < ASR_END_LOG_RATIO);
}
