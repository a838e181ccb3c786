/* Scores by Gaussian mixtures, on cepstra with derivatives and causal normalisation. */
#include "asr_internal.h"

#define LARGEST_DISTANCE 4095
#define UNSCORED INT16_MAX

enum { UNSHIFTED, BY_MEAN, BY_PEAK };

/* A static feature or its derivative, `age` frames ago. The utterance's end frames repeat. */
static int32_t feature(const asr_state *state, int order, int32_t age, int column)
{
    age = asr_max(0, asr_min(age, (int32_t)state->held - 1));
    if (order == 0) return asr_statics(state, (unsigned)age)[column];
    int32_t slope = 0;
    for (int w = 1; w <= ASR_DELTA_WIDTH; w++)
        slope += w * (feature(state, order - 1, age - w, column) - feature(state, order - 1, age + w, column));
    return asr_round(slope * ASR_DELTA_SCALE, 15);
}

static int32_t normalized(asr_scorer *s, int32_t value, int i)
{
    s->mean[i] += (value * 256 - s->mean[i]) >> ASR_MEAN_SHIFT;
    s->peak[i] = asr_max(s->peak[i] - ASR_PEAK_DECAY, value);
    if (asr_shift_kind[i] == BY_MEAN) return value - (s->mean[i] >> 8) + asr_prior_mean[i];
    return asr_shift_kind[i] == BY_PEAK ? value - s->peak[i] : value;
}

void asr_scorer_start(asr_state *state)
{
    for (int i = 0; i < ASR_STATICS; i++) {
        state->scorer.mean[i] = asr_prior_mean[i] * 256;
        state->scorer.peak[i] = INT16_MIN;
    }
}

/* The last frames wait, since their derivatives need frames to come. */
void asr_scorer_take(asr_state *state, int is_last)
{
    asr_scorer *s = &state->scorer;
    while (state->waiting > (is_last ? 0u : ASR_REACH)) {
        int32_t age = (int32_t)--state->waiting;
        s->largest = 0;
        for (int d = 0; d < ASR_FEATURES; d++) {
            int32_t value = feature(state, d / ASR_STATICS, age, d % ASR_STATICS);
            if (d < ASR_STATICS) value = normalized(s, value, d);
            s->features[d] = asr_saturate(value, &state->saturations.features);
            s->largest = asr_max(s->largest, asr_abs(value));
        }
        if (state->listener.features) state->listener.features(state->listener.context, s->features);
        for (int density = 0; density < ASR_DENSITIES; density++) s->emitted[density] = UNSCORED;
        asr_search_frame(state);
    }
}

/* The product of a gap and an inverse deviation, on the scale that all columns share. */
ASR_INLINE uint32_t distance_of(uint32_t product, int column)
{
    static const uint8_t shifts[ASR_FEATURES] = ASR_DISTANCE_SHIFTS;
    return (product + (1u << (shifts[column] - 1))) >> shifts[column];
}

ASR_LEAF int32_t squares(asr_state *state, const int16_t *mean, const int16_t *inverse)
{
    uint32_t sum = 0;
    for (int d = 0; d < ASR_FEATURES; d++) {
        uint32_t distance = distance_of((uint32_t)(asr_abs(state->scorer.features[d] - mean[d]) * inverse[d]), d);
        if (distance > LARGEST_DISTANCE) {
            distance = LARGEST_DISTANCE;
            state->saturations.distances++;
        }
        sum += distance * distance;
    }
    return (int32_t)sum;
}

#if ASR_DUAL
ASR_INSTRUCTION(low_product, "smulbb %0, %1, %2")
ASR_INSTRUCTION(high_product, "smultt %0, %1, %2")

ASR_INLINE uint32_t gaps(uint32_t a, uint32_t b)
{
    uint32_t forward, back;
    __asm__("ssub16 %0, %2, %3\n ssub16 %1, %3, %2\n sel %0, %1, %0" : "=&r"(forward), "=r"(back) : "r"(a), "r"(b));
    return forward;
}

/* Unrolled, so that the shifts are constants. No distance is clipped. */
ASR_LEAF uint64_t dual_squares(const int16_t *x, const int16_t *mean, const int16_t *inverse)
{
    uint64_t sum = 0;
    ASR_UNROLLED(64)
    for (int d = 0; d + 1 < ASR_FEATURES; d += 2) {
        uint32_t both = gaps(asr_word_at(x + d), asr_word_at(mean + d)), scales = asr_word_at(inverse + d);
        uint32_t low = distance_of(asr_low_product(both, scales), d);
        uint32_t high = distance_of(asr_high_product(both, scales), d + 1);
        sum += (uint64_t)low * low;
        sum += (uint64_t)high * high;
    }
    int odd = ASR_FEATURES - 1;
    uint32_t last = ASR_FEATURES % 2 ? distance_of((uint32_t)(asr_abs(x[odd] - mean[odd]) * inverse[odd]), odd) : 0;
    return sum + (uint64_t)last * last;
}
#endif

ASR_INLINE int32_t half_distance(asr_state *state, const int16_t *mean, const int16_t *inverse)
{
#if ASR_DUAL
    if (state->scorer.largest <= INT16_MAX - ASR_LARGEST_MEAN) {
        uint64_t sum = dual_squares(state->scorer.features, mean, inverse);
        if (!(sum >> 24)) return (int32_t)sum >> 7; /* so no distance was too large */
    }
#endif
    return squares(state, mean, inverse) >> 7;
}

/* Only the densities that a living path asks for are scored. */
int32_t asr_emission(asr_state *state, unsigned density)
{
    int16_t *emitted = state->scorer.emitted + density;
    if (*emitted != UNSCORED) return *emitted;
    int32_t first = asr_first_gaussian[density], end = asr_first_gaussian[density + 1], total = 0;
    for (int32_t g = first; g < end; g++) {
        int32_t score = asr_constants[g] - half_distance(state, asr_means + g * ASR_FEATURES, asr_inverse_deviations + g * ASR_FEATURES);
        if (g == first) total = score;
        else total = asr_max(total, score) + asr_log_add[asr_min(asr_abs(total - score), ASR_LOG_ADD - 1)];
    }
    return *emitted = asr_saturate(total, &state->saturations.scores);
}
