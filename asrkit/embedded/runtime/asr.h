/* A speech recognizer in fixed point: no heap, no floating point, no libm.
 *
 *     static asr_state state;
 *     asr_listener listener = {on_word, NULL, NULL, NULL};
 *     asr_init(&state, &listener);
 *     asr_push(&state, samples, count);   as often as audio arrives, in any amounts
 *     asr_finish(&state);                 if the stream ends
 *
 * The listener is called from within asr_push and asr_finish. Call those from one thread, and not
 * from an interrupt: examples/interrupt.c shows how.
 */
#ifndef ASR_H
#define ASR_H

#include <stddef.h>
#include <stdint.h>

#include "asr_model.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ASR_NO_PATH INT32_MIN
#define ASR_SURE 65536L /* a confidence of 1 */

/* Any of the functions may be NULL. Frames count from the start of the stream. */
typedef struct {
    /* A word is settled, or a keyword is heard: asr_words[word], in UTF-8. */
    void (*word)(void *context, unsigned word, uint32_t end_frame);
    /* An utterance has ended. Its log likelihood times 32, or ASR_NO_PATH if it was too short.
     * A search for keywords gives 0. */
    void (*utterance)(void *context, int32_t score);
    /* The ASR_FEATURES values of a frame: cepstra times 128, or a network's inputs. */
    void (*features)(void *context, const int16_t *features);
    void *context;
} asr_listener;

/* What did not fit its bits. On ordinary speech these stay at or near 0. */
typedef struct {
    uint32_t features, distances, scores;
    uint32_t histories; /* times that rival paths were given up for want of ASR_RECORDS */
    uint32_t activations;
} asr_saturations;

/* The rest of the types are private, and stand here only so that the caller can own the memory. */

#define ASR_BINS (ASR_FFT / 2)
#define ASR_POINTS (ASR_NETWORK ? ASR_BINS : ASR_FFT) /* of the complex FFT */

typedef union {
    struct {
        int16_t re, im;
    } z;
    uint32_t word; /* both at once; later, the bin's power */
} asr_point;

typedef struct {
    asr_point points[ASR_POINTS];
#if !ASR_NETWORK
    uint32_t noise[ASR_SUBTRACTION ? ASR_BINS : 1];
    unsigned noise_frames;
#endif
} asr_frontend;

typedef struct {
    int32_t noise, earlier_noise, smoothed;
    int32_t owed; /* frames that the utterance lacks of its minimum length */
    unsigned noise_frames, run;
} asr_detector;

#if ASR_NETWORK
#define ASR_REACH 0
#define ASR_RECORDS (ASR_NODES - ASR_EMITTING / 2 + 32) /* fewer, since it has a beam */
typedef struct {
    int32_t level, mean[ASR_FEATURES], best;
    unsigned steps, filled, unscored;
    int16_t spliced[ASR_SPLICED], memory[ASR_MEMORY], step[ASR_STRIDE * ASR_FEATURES];
    int16_t hidden[ASR_WIDTH], outputs[ASR_WIDTH], embeddings[ASR_STRIDE * ASR_EMBEDDING];
    int16_t emitted[(ASR_OUTPUTS + 3) / 4 * 4];
} asr_scorer;
#else
#define ASR_REACH (ASR_DELTAS * ASR_DELTA_WIDTH)
#define ASR_RECORDS (2 * ASR_NODES + 32)
typedef struct {
    int32_t mean[ASR_STATICS], peak[ASR_STATICS], largest;
    int16_t features[ASR_FEATURES], emitted[ASR_DENSITIES];
} asr_scorer;
#endif

#if ASR_SPOTTING
typedef struct {
    int32_t score;
    uint32_t start, stay; /* frames: the first of the keyword, and how many in this state */
} asr_token;

typedef struct {
    int32_t score;
    uint32_t start, stop;
} asr_match;

typedef struct {
    asr_token tokens[ASR_STATES];
    asr_match rising[ASR_WORDS], latest[ASR_WORDS];
    int32_t last_score[ASR_WORDS];
} asr_search;
#else
typedef struct {
    int32_t score;
    uint16_t history;
#if ASR_NETWORK
    uint16_t frames; /* of the word so far */
    uint32_t shortfall;
#endif
} asr_token;

typedef struct {
    uint32_t end_frame;
    uint16_t word, previous, visitors, shortfall;
} asr_record;

typedef struct {
    asr_token tokens[2][ASR_NODES];
    asr_record records[ASR_RECORDS];
    int32_t total, top;
    unsigned now, free_record, free_records;
} asr_search;
#endif

#define ASR_RING (2 * ASR_REACH + ASR_BEGIN_FRAMES + ASR_MARGIN_FRAMES + 1)

typedef struct {
    asr_listener listener;
    asr_saturations saturations;
    unsigned started, filled, newest, speaking;
    unsigned held, waiting; /* frames of the utterance in the ring, and those not yet taken */
    uint32_t frames, searched, confidence;
    asr_detector detector;
    asr_frontend frontend;
    asr_scorer scorer;
    asr_search search;
    int16_t samples[1 + ASR_WINDOW]; /* a frame, after the sample before it */
    int16_t statics[ASR_RING][ASR_STATICS];
} asr_state;

void asr_init(asr_state *state, const asr_listener *listener);
void asr_push(asr_state *state, const int16_t *samples, size_t count);
void asr_finish(asr_state *state); /* call asr_init before pushing again */

/* Whether the end-pointer holds an utterance open. If not, asr_push does little work. */
int asr_hears_speech(const asr_state *state);

#if ASR_NETWORK
/* Of the word that the listener is being given, from 0 to ASR_SURE. Words below ASR_THRESHOLD are
 * not given at all. `export --reject` sets that to ASR_USUAL_THRESHOLD. */
uint32_t asr_confidence(const asr_state *state);
#endif

#ifdef __cplusplus
}
#endif

#endif
