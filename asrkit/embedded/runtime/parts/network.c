/* Scores by a time-delay network of 8-bit weights and 16-bit activations, which takes a step for
 * every ASR_STRIDE frames. Its layers are an input layer, residual ones, a bottleneck that gives
 * each frame's embedding, and the outputs. */
#include "asr_internal.h"

#define GROUP 4 /* weights lie in blocks of so many outputs by so many inputs */
#define BOTTLENECK (ASR_LAYERS - 2)

/* Within a block, an output's weights are those of the inputs 0, 2, 1 and 3. */
#if ASR_DUAL
ASR_INLINE int32_t dot(const int8_t *weights, uint32_t first, uint32_t second, int32_t sum)
{
    uint32_t four = asr_word_at(weights), two;
    __asm__("sxtb16 %0, %1" : "=r"(two) : "r"(four));
    sum = asr_smlad(two, first, sum);
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(two) : "r"(four));
    return asr_smlad(two, second, sum);
}
#define DOT(weights, x, sum) dot(weights, asr_word_at(x), asr_word_at((x) + 2), sum)
#else
#define DOT(w, x, sum) ((sum) + (w)[0] * (x)[0] + (w)[2] * (x)[1] + (w)[1] * (x)[2] + (w)[3] * (x)[3])
#endif

ASR_INLINE void add_block(const int8_t *weights, const int16_t *x, int32_t *sums)
{
    ASR_UNROLLED(4)
    for (int i = 0; i < GROUP; i++) sums[i] = DOT(weights + i * GROUP, x, sums[i]);
#if ASR_DUAL
    __asm__ volatile("" ::: "memory"); /* or loads are moved up until the registers run out */
#endif
}

/* Four blocks at a time while they last, which spares most of the loop's own instructions. */
ASR_LEAF void group_sums(const int8_t *weights, const int16_t *x, const int16_t *end, int32_t *out)
{
    int32_t sums[GROUP] = {0, 0, 0, 0};
    for (; ASR_DUAL && end - x >= 4 * GROUP; x += 4 * GROUP, weights += 4 * GROUP * GROUP) {
        ASR_UNROLLED(4)
        for (int i = 0; i < 4; i++) add_block(weights + i * GROUP * GROUP, x + i * GROUP, sums);
    }
    for (; x != end; x += GROUP, weights += GROUP * GROUP) add_block(weights, x, sums);
    out[0] = sums[0], out[1] = sums[1], out[2] = sums[2], out[3] = sums[3];
}

/* `x` is read up to a whole group, where the weights are 0. */
static void multiply(asr_state *state, int layer, const int16_t *x, int16_t *outputs)
{
    const int8_t *weights = asr_weights + asr_first_weight[layer];
    int32_t inputs = asr_layer_inputs[layer], sums[GROUP];
    for (int32_t row = asr_first_row[layer]; row < asr_first_row[layer + 1]; weights += GROUP * inputs) {
        group_sums(weights, x, x + inputs, sums);
        for (int i = 0; i < GROUP; i++, row++) {
            int32_t value = (int32_t)((int64_t)sums[i] * asr_row_scales[row] >> 32) + asr_biases[row];
            *outputs++ = asr_saturate(value, &state->saturations.activations);
        }
    }
}

ASR_LEAF void copy(int16_t *to, const int16_t *from, int count)
{
    const int16_t *end = from + count;
#if ASR_DUAL
    for (; from < end - 1; from += 2, to += 2) {
        uint32_t pair = asr_word_at(from);
        __builtin_memcpy(to, &pair, 4);
    }
#endif
    while (from != end) *to++ = *from++;
}

/* Drops the first of the rows, and returns the place for a new last one. */
static int16_t *moved_up(int16_t *rows, int count, int width)
{
    copy(rows, rows + width, (count - 1) * width);
    return rows + (count - 1) * width;
}

static void to_unit_rms(const int16_t *hidden, int16_t *scaled)
{
    uint32_t squares = 0;
    for (int i = 0; i < ASR_WIDTH; i++) squares += (uint32_t)(hidden[i] * hidden[i]) >> ASR_WIDTH_BITS;
    int32_t inverse = ((int32_t)1 << 26) / (int32_t)(asr_square_root(squares) + 1);
    for (int i = 0; i < ASR_WIDTH; i++) scaled[i] = (int16_t)(hidden[i] * inverse >> 16);
}

/* Each score is relative to the frame's best, which may be that of other speech. */
static void search_embedding(asr_state *state, const int16_t *embedding)
{
    int16_t *emitted = state->scorer.emitted;
    multiply(state, BOTTLENECK + 1, embedding, emitted);
    state->scorer.best = INT16_MIN;
    for (int i = 0; i < ASR_OUTPUTS; i++) state->scorer.best = asr_max(state->scorer.best, emitted[i]);
    asr_search_frame(state);
}

int32_t asr_emission(asr_state *state, unsigned density)
{
    return state->scorer.emitted[density] - state->scorer.best;
}

/* A layer that looks ahead answers for an earlier step than the one that it is given. Beyond the
 * utterance's ends it reads zeros. `overrun` counts the steps since the last real one. */
static void take_step(asr_state *state, unsigned overrun)
{
    asr_scorer *s = &state->scorer;
    int16_t *memory = s->memory;
    unsigned delay = 0;
    for (int layer = 0; layer < BOTTLENECK; layer++) {
        int width = layer ? ASR_WIDTH : ASR_STRIDE * ASR_FEATURES;
        int dilation = asr_dilations[layer], ahead = asr_steps_ahead[layer];
        int16_t *newest = moved_up(memory, 2 * dilation + 1, width);
        if (s->steps < delay || overrun > delay)
            for (int i = 0; i < width; i++) newest[i] = 0;
        else if (layer)
            to_unit_rms(s->hidden, newest);
        else
            copy(newest, s->step, width);
        delay += (unsigned)ahead;
        if (s->steps >= delay && overrun <= delay) { /* or the next layer would not read the answer */
            for (int tap = 0; tap < 3; tap++) copy(s->spliced + tap * width, memory + tap * dilation * width, width);
            multiply(state, layer, s->spliced, s->outputs);
        }
        memory = newest + width;

        const int16_t *residual = memory; /* the layer's input, as late as its output */
        if (layer) {
            copy(moved_up(memory, ahead + 1, width), s->hidden, width);
            memory += (ahead + 1) * width;
        }
        for (int i = 0; i < ASR_WIDTH; i++) {
            int32_t sum = asr_max(s->outputs[i], 0) + (layer ? residual[i] : 0);
            s->hidden[i] = asr_saturate(sum, &state->saturations.activations);
        }
    }
    if (s->steps < delay) {
        s->steps++;
        return;
    }
    to_unit_rms(s->hidden, s->spliced);
    multiply(state, BOTTLENECK, s->spliced, s->embeddings);
    for (int frame = 0; frame < ASR_STRIDE && s->unscored; frame++, s->unscored--)
        search_embedding(state, s->embeddings + frame * ASR_EMBEDDING);
}

/* Relative to a running peak, and less a running mean of the loud frames. */
static void normalize(asr_scorer *s, const int16_t *logs, int16_t *inputs)
{
    int32_t peak = INT16_MIN;
    for (int i = 0; i < ASR_FEATURES; i++) peak = asr_max(peak, logs[i]);
    s->level = asr_max(s->level - ASR_LEVEL_DECAY, peak);
    int is_loud = s->level - peak < ASR_LOUD_RANGE;
    for (int i = 0; i < ASR_FEATURES; i++) {
        int32_t value = asr_max(logs[i] - s->level, -ASR_HEARD_RANGE) - asr_prior_mean[i];
        if (is_loud) s->mean[i] += (value * 256 - s->mean[i]) >> ASR_MEAN_SHIFT;
        inputs[i] = (int16_t)(value - (s->mean[i] >> 8));
    }
}

void asr_scorer_start(asr_state *state)
{
    unsigned char *bytes = (unsigned char *)&state->scorer;
    for (size_t i = 0; i < sizeof state->scorer; i++) bytes[i] = 0;
    state->scorer.level = INT16_MIN;
}

/* The frames that waited for the end-pointer are caught up with at one step a frame. */
void asr_scorer_take(asr_state *state, int is_last)
{
    asr_scorer *s = &state->scorer;
    for (int taken = 0; state->waiting && (is_last || taken < ASR_STRIDE); taken++) {
        int16_t *inputs = s->step + s->filled * ASR_FEATURES;
        normalize(s, asr_statics(state, --state->waiting), inputs);
        if (state->listener.features) state->listener.features(state->listener.context, inputs);
        s->unscored++;
        s->filled = (s->filled + 1) % ASR_STRIDE;
        if (!s->filled) take_step(state, 0);
    }
    if (!is_last) return;
    if (s->filled) {
        for (unsigned i = s->filled * ASR_FEATURES; i < ASR_STRIDE * ASR_FEATURES; i++) s->step[i] = 0;
        take_step(state, 0);
    }
    for (unsigned overrun = 1; s->unscored; overrun++) take_step(state, overrun);
}
