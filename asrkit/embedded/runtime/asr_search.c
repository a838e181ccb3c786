/* Gaussian mixtures and Viterbi. Scores are natural logarithms times 32. Every frame gives back
 * the last one's best score, and words leave as soon as all paths agree on them, so neither
 * scores nor histories grow on an endless stream. */
#include "asr_internal.h"

#define DEAD (-((int32_t)1 << 30))
#define HOPELESS (-((int32_t)1 << 28))
#define LOWEST_TOTAL (INT32_MIN + ((int32_t)1 << 29))
#define LARGEST_DISTANCE 4095
#define NONE 0xFFFFu

static int16_t emission(asr_state *state, const int16_t *x, int density)
{
    int32_t total = DEAD;
    for (int32_t g = asr_first_gaussian[density]; g < asr_first_gaussian[density + 1]; g++) {
        const int16_t *mean = asr_means + g * ASR_FEATURES;
        const int16_t *inverse = asr_inverse_deviations + g * ASR_FEATURES;
        int32_t squares = 0;
        for (int d = 0; d < ASR_FEATURES; d++) {
            int32_t distance = ((asr_abs(x[d] - mean[d]) * inverse[d] >> (asr_distance_shift[d] - 1)) + 1) >> 1;
            if (distance > LARGEST_DISTANCE) {
                distance = LARGEST_DISTANCE;
                state->saturations.distances++;
            }
            squares += distance * distance;
        }
        int32_t score = asr_constants[g] - (squares >> 7);
        total = asr_max(total, score) + asr_log_add[asr_min(asr_abs(total - score), ASR_LOG_ADD - 1)];
    }
    return asr_saturate(total, &state->saturations.scores);
}

/* Reports the words up to `last`, oldest first. Their records lose their links. */
static void report(asr_state *state, uint16_t last)
{
    asr_record *records = state->search.records;
    uint16_t first = NONE;
    while (last != NONE) {
        uint16_t previous = records[last].previous;
        records[last].previous = first;
        first = last;
        last = previous;
    }
    for (; first != NONE && state->listener.word; first = records[first].previous)
        state->listener.word(state->listener.context, records[first].word, records[first].end_frame);
}

/* Reports the words that all living paths share, and frees every record that none still needs.
 * Returns the number of free records. */
static int settle(asr_state *state)
{
    asr_search *s = &state->search;
    uint16_t *history = s->history[s->now], shared = NONE, living = 0;
    for (int r = 0; r < ASR_RECORDS; r++) s->visitors[r] = 0;
    for (int node = 0; node < ASR_NODES; node++) {
        if (s->scores[s->now][node] == DEAD) continue;
        living++;
        shared = history[node];
        for (uint16_t r = history[node]; r != NONE; r = s->records[r].previous) s->visitors[r]++;
    }
    while (shared != NONE && s->visitors[shared] < living) shared = s->records[shared].previous;
    for (int node = 0; node < ASR_NODES; node++)
        if (history[node] == shared) history[node] = NONE;
    for (int r = 0; r < ASR_RECORDS; r++)
        if (s->visitors[r] < living && s->records[r].previous == shared) s->records[r].previous = NONE;
    report(state, shared);

    int count = 0;
    s->free_record = NONE;
    for (uint16_t r = 0; r < ASR_RECORDS; r++) {
        if (s->visitors[r] && s->visitors[r] < living) continue;
        s->records[r].previous = s->free_record;
        s->free_record = r;
        count++;
    }
    return count;
}

/* The last resort when records run out: only the paths with the best one's words live on. */
static void give_up_rivals(asr_state *state)
{
    asr_search *s = &state->search;
    int32_t *scores = s->scores[s->now];
    int best = 0;
    for (int node = 0; node < ASR_NODES; node++)
        if (scores[node] > scores[best]) best = node;
    for (int node = 0; node < ASR_NODES; node++)
        if (s->history[s->now][node] != s->history[s->now][best]) scores[node] = DEAD;
    state->saturations.histories++;
    settle(state);
}

/* Takes the best arc into `node` from row `then`, and returns its score. */
static int32_t advance(asr_search *s, int node, unsigned then, uint32_t end_frame)
{
    int32_t best = DEAD, via = -1;
    for (int32_t arc = asr_first_arc[node]; arc < asr_first_arc[node + 1]; arc++) {
        int32_t score = s->scores[then][asr_arc_source[arc]];
        if (score > DEAD && score + asr_arc_weight[arc] > best) {
            best = score + asr_arc_weight[arc];
            via = arc;
        }
    }
    uint16_t history = via < 0 ? NONE : s->history[then][asr_arc_source[via]];
    if (via >= 0 && asr_arc_word[via] >= 0) {
        uint16_t fresh = s->free_record;
        s->free_record = s->records[fresh].previous;
        s->records[fresh] = (asr_record){end_frame, (uint16_t)asr_arc_word[via], history};
        history = fresh;
    }
    s->history[s->now][node] = history;
    return best;
}

static int32_t unless_hopeless(int32_t score) { return score > HOPELESS ? score : DEAD; }

void asr_search_start(asr_state *state)
{
    asr_search *s = &state->search;
    s->now = 0;
    s->total = s->top = 0;
    for (int node = 0; node < ASR_NODES; node++) {
        s->scores[0][node] = DEAD;
        s->history[0][node] = NONE;
    }
    settle(state);
    for (int node = ASR_EMITTING; node < ASR_NODES; node++)
        s->scores[0][node] = node == ASR_START ? 0 : unless_hopeless(advance(s, node, 0, 0));
}

void asr_search_frame(asr_state *state, const int16_t *features, uint32_t end_frame)
{
    asr_search *s = &state->search;
    for (int density = 0; density < ASR_DENSITIES; density++)
        s->emitted[density] = emission(state, features, density);

    int32_t lead = s->top;
    s->total = asr_max(s->total + lead, LOWEST_TOTAL);
    s->top = DEAD;
    s->now = !s->now;
    for (int node = 0; node < ASR_NODES; node++) {
        int32_t score = advance(s, node, node < ASR_EMITTING ? !s->now : s->now, end_frame);
        if (node < ASR_EMITTING && score > DEAD) {
            score += s->emitted[asr_density[node]] - lead;
            s->top = asr_max(s->top, score);
        }
        s->scores[s->now][node] = unless_hopeless(score);
    }
    if (s->top <= HOPELESS) s->top = 0;
    /* Only arcs into junctions end words, so a frame needs at most one record for each. */
    if (settle(state) < ASR_NODES - ASR_EMITTING) give_up_rivals(state);
}

void asr_search_end(asr_state *state)
{
    asr_search *s = &state->search;
    const int32_t *scores = s->scores[s->now];
    int end = asr_finals[0];
    for (int i = 0; i < ASR_FINALS; i++)
        if (scores[asr_finals[i]] > scores[end]) end = asr_finals[i];
    if (scores[end] > DEAD) report(state, s->history[s->now][end]);
    if (state->listener.utterance)
        state->listener.utterance(state->listener.context, scores[end] > DEAD ? s->total + scores[end] : ASR_NO_PATH);
}
