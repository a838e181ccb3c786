/* The search for keywords, each of which may start and end at any frame. A peak of its score is
 * given once a few frames have brought no better one. */
#include "asr_internal.h"

#define NO_MATCH (-((int32_t)1 << 30))

enum { IS_FIRST = 1, IS_PAUSE = 2 };

/* Neither a pause nor a drawn-out sound can make up for the rest of the phrase. */
static int32_t gain(int32_t score, uint32_t stay, int is_pause)
{
    score = asr_max(score, ASR_WORST_SCORE);
    if (stay > (is_pause ? ASR_LONGEST_PAUSE : ASR_LONGEST_STAY)) return score - ASR_OVERSTAY_COST;
    return is_pause ? score : score + ASR_FRAME_BONUS;
}

/* Takes a frame, and returns the best match that ends with it. */
static asr_match advance(asr_state *state, int word)
{
    asr_token *tokens = state->search.tokens;
    asr_match end = {NO_MATCH, 0, state->searched};
    int is_last = 1;
    for (int at = asr_first_state[word + 1] - 1; at >= asr_first_state[word]; at--) {
        asr_token *token = tokens + at, arriving = {0, state->searched - 1, 0};
        if (!(asr_state_kinds[at] & IS_FIRST)) {
            int skips = asr_state_kinds[at - 1] & IS_PAUSE && token[-2].score > token[-1].score;
            arriving = token[-1 - skips];
            arriving.stay = 0;
        }
        if (arriving.score > token->score) *token = arriving;
        if (token->score > NO_MATCH) {
            token->stay += token->stay <= ASR_LONGEST_PAUSE;
            token->score += gain(asr_emission(state, asr_density[at]), token->stay, asr_state_kinds[at] & IS_PAUSE);
        }
        if (is_last && token->score > end.score) end.score = token->score, end.start = token->start;
        is_last = asr_state_kinds[at] & IS_FIRST;
    }
    return end;
}

static int overlaps(const asr_match *match, const asr_match *earlier)
{
    int32_t shorter = asr_min((int32_t)(match->stop - match->start), (int32_t)(earlier->stop - earlier->start));
    return earlier->score > NO_MATCH && (int32_t)(earlier->stop - match->start) > shorter / 3;
}

static void give_peak(asr_state *state, int word)
{
    asr_match peak = state->search.rising[word], *latest = state->search.latest + word;
    state->search.rising[word].score = NO_MATCH;
    if (peak.score == NO_MATCH) return;
    int32_t lead = asr_max(INT16_MIN, asr_min(peak.score - asr_hourly_scores[word], INT16_MAX));
    state->confidence = asr_logistic(lead * ASR_SCORE_WEIGHT >> 8);
    if ((int32_t)state->confidence < ASR_THRESHOLD) return;
    int is_new = !overlaps(&peak, latest);
    if (is_new || peak.score > latest->score) *latest = peak;
    if (is_new && state->listener.word) state->listener.word(state->listener.context, (unsigned)word, peak.stop);
}

void asr_search_start(asr_state *state)
{
    asr_search *s = &state->search;
    for (int at = 0; at < ASR_STATES; at++) s->tokens[at].score = NO_MATCH;
    for (int word = 0; word < ASR_WORDS; word++)
        s->rising[word].score = s->latest[word].score = s->last_score[word] = NO_MATCH;
}

void asr_search_frame(asr_state *state)
{
    asr_search *s = &state->search;
    state->searched++;
    for (int word = 0; word < ASR_WORDS; word++) {
        asr_match end = advance(state, word), *rising = s->rising + word;
        if (end.score > (rising->score > NO_MATCH ? rising->score : s->last_score[word])) *rising = end;
        else if (state->searched - rising->stop >= ASR_PATIENCE) give_peak(state, word);
        s->last_score[word] = end.score;
    }
}

void asr_search_end(asr_state *state)
{
    for (int word = 0; word < ASR_WORDS; word++) give_peak(state, word);
    if (state->listener.utterance) state->listener.utterance(state->listener.context, 0);
}
