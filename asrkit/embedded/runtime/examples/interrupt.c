/* An example for firmware: an interrupt fills a buffer, and the main loop recognizes from it.
 *
 *     listening_start();
 *     start the microphone: 16-bit mono at ASR_SAMPLE_RATE. Its interrupt calls listening_store.
 *     for (;;) { listening_poll(); sleep until the next interrupt; }
 *
 * Each counter has one writer, so on one core no interrupt need be masked. */
#include "interrupt.h"

#include "asr.h"

/* A power of two. It must cover the longest call of asr_push, which ends an utterance. */
#define CAPACITY 1024u

static asr_state state;
static volatile int16_t buffer[CAPACITY];
static volatile uint32_t stored, taken, lost;

static void on_word(void *context, unsigned word, uint32_t end_frame)
{
    (void)context, (void)end_frame;
    listening_heard(asr_words[word]);
}

void listening_start(void)
{
    asr_listener listener = {on_word, NULL, NULL, NULL};
    asr_init(&state, &listener);
}

void listening_store(const int16_t *samples, size_t count)
{
    for (; count && stored - taken < CAPACITY; count--) {
        buffer[stored % CAPACITY] = *samples++;
        stored = stored + 1;
    }
    lost = lost + (uint32_t)count;
}

uint32_t listening_poll(void)
{
    while (taken != stored) {
        int16_t chunk[32];
        size_t count = 0;
        for (; count < sizeof chunk / sizeof *chunk && taken != stored; taken = taken + 1)
            chunk[count++] = buffer[taken % CAPACITY];
        asr_push(&state, chunk, count);
    }
    return lost;
}
