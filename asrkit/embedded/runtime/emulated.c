/* What `embedded/cortex_m.py` links with the library. It tells the emulator through a port. */
#include "asr.h"

#define PORT (*(volatile int32_t *)0x40000000)

enum { WORD, UTTERANCE, FEATURES };

static asr_state state;

static void on_word(void *context, unsigned word, uint32_t end_frame)
{
    (void)context;
    PORT = WORD;
    PORT = (int32_t)asr_words[word];
    PORT = (int32_t)end_frame;
#if ASR_NETWORK
    PORT = (int32_t)asr_confidence(&state);
#endif
}

static void on_utterance(void *context, int32_t score)
{
    (void)context;
    PORT = UTTERANCE;
    PORT = score;
}

static void on_features(void *context, const int16_t *features)
{
    (void)context;
    PORT = FEATURES;
    for (int d = 0; d < ASR_FEATURES; d++) PORT = features[d];
}

void start(int with_features)
{
    asr_listener listener = {on_word, on_utterance, with_features ? on_features : NULL, NULL};
    asr_init(&state, &listener);
}

/* Returns whether these samples were of an utterance. */
int push(const int16_t *samples, size_t count)
{
    int was_speech = asr_hears_speech(&state);
    asr_push(&state, samples, count);
    return was_speech || asr_hears_speech(&state);
}

void finish(void) { asr_finish(&state); }
