/* The stream: frames, and the utterances that they make up. */
#include "asr_internal.h"

static void start_utterance(asr_state *state, unsigned frames)
{
    state->speaking = 1;
    state->held = state->waiting = frames;
    state->searched = state->frames - frames;
    asr_scorer_start(state);
    asr_search_start(state);
}

static void end_utterance(asr_state *state)
{
    asr_scorer_take(state, 1);
    asr_search_end(state);
    state->speaking = 0;
}

static void take_frame(asr_state *state)
{
    const int16_t *previous = state->statics[state->newest];
    state->newest = (state->newest + 1) % ASR_RING;
    int16_t *statics = state->statics[state->newest];
    int32_t energy = ASR_TRIM ? asr_energy(state) : 0;
    if (ASR_NETWORK && asr_is_still(state, energy))
        for (int i = 0; i < ASR_STATICS; i++) statics[i] = previous[i];
    else
        asr_analyse(state, statics);

    state->frames++;
    state->held += state->held < ASR_RING;
    state->waiting += state->speaking;
    int is_open = !ASR_TRIM || asr_detect(state, energy);
    if (is_open && !state->speaking) /* with the frames that opened it, and the margin before them */
        start_utterance(state, (unsigned)asr_min((int32_t)state->held, ASR_BEGIN_FRAMES + ASR_MARGIN_FRAMES));
    if (is_open) asr_scorer_take(state, 0);
    else if (state->speaking) end_utterance(state);
}

void asr_init(asr_state *state, const asr_listener *listener)
{
    unsigned char *bytes = (unsigned char *)state;
    for (size_t i = 0; i < sizeof *state; i++) bytes[i] = 0;
    state->listener = *listener;
    /* The adaptive detector does not know the noise yet, and speech may start at once. */
    if (!ASR_TRIM || ASR_ADAPTIVE) start_utterance(state, 0);
}

void asr_push(asr_state *state, const int16_t *samples, size_t count)
{
    int16_t *held = state->samples;
    while (count) {
        size_t taken = count < ASR_WINDOW - state->filled ? count : ASR_WINDOW - state->filled;
        for (int16_t *to = held + 1 + state->filled, *end = to + taken; to < end;) *to++ = *samples++;
        count -= taken;
        state->filled += (unsigned)taken;
        if (state->filled < ASR_WINDOW) return;
        if (!state->started) held[0] = held[2]; /* mirrored */
        state->started = 1;
        take_frame(state);
        state->filled -= ASR_STEP;
        for (int16_t *to = held; to <= held + ASR_WINDOW - ASR_STEP; to++) *to = to[ASR_STEP];
    }
}

void asr_finish(asr_state *state)
{
    if (state->speaking) end_utterance(state);
}

int asr_hears_speech(const asr_state *state) { return (int)state->speaking; }

#if ASR_NETWORK
uint32_t asr_confidence(const asr_state *state) { return state->confidence; }
#endif
