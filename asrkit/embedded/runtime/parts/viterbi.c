/* The Viterbi search for words. Every frame gives back the last one's best score, and words leave
 * once all paths agree on them, so neither scores nor histories grow on an endless stream. */
#include "asr_internal.h"

#define DEAD (-((int32_t)1 << 30))
#define HOPELESS (-((int32_t)1 << 28))
#define LOWEST_TOTAL (INT32_MIN + ((int32_t)1 << 29))
#define NONE 0xFFFFu
#define NO_LABEL (-1) /* the other negative labels end a silence */
#define SETTLING_FRAMES 4
#define LONGEST_WORD 1000 /* frames that count toward a confidence */

static void give(asr_state *state, const asr_record *record)
{
#if ASR_NETWORK
    state->confidence = asr_logistic(ASR_SUREST_LOG_ODDS - record->shortfall * ASR_SHORTFALL_WEIGHT);
    if ((int32_t)state->confidence < ASR_THRESHOLD) return;
#endif
    if (state->listener.word) state->listener.word(state->listener.context, record->word, record->end_frame);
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
    for (; first != NONE; first = records[first].previous) give(state, records + first);
}

/* Reports the words that all living paths share, and frees every record that none still needs. */
static void settle(asr_state *state)
{
    asr_search *s = &state->search;
    asr_token *tokens = s->tokens[s->now];
    asr_record *records = s->records;
    uint16_t shared = NONE, living = 0;
    for (int r = 0; r < ASR_RECORDS; r++) records[r].visitors = 0;
    for (const asr_token *token = tokens; token < tokens + ASR_NODES; token++) {
        if (token->score == DEAD) continue;
        living++;
        shared = token->history;
        for (uint16_t r = shared; r != NONE; r = records[r].previous) records[r].visitors++;
    }
    while (shared != NONE && records[shared].visitors < living) shared = records[shared].previous;
    if (shared != NONE) {
        for (asr_token *token = tokens; token < tokens + ASR_NODES; token++)
            if (token->history == shared) token->history = NONE;
        for (int r = 0; r < ASR_RECORDS; r++)
            if (records[r].visitors < living && records[r].previous == shared) records[r].previous = NONE;
        report(state, shared);
    }
    unsigned first_free = NONE, count = 0;
    for (unsigned r = 0; r < ASR_RECORDS; r++) {
        if (records[r].visitors && records[r].visitors < living) continue;
        records[r].previous = (uint16_t)first_free;
        first_free = r;
        count++;
    }
    s->free_record = first_free;
    s->free_records = count;
}

static const asr_token *best_token(const asr_search *s)
{
    const asr_token *tokens = s->tokens[s->now], *best = tokens;
    for (const asr_token *token = tokens; token < tokens + ASR_EMITTING; token++)
        if (token->score > best->score) best = token;
    return best;
}

/* The last resort when records run out: only the paths with the best one's words live on. */
static void give_up_rivals(asr_state *state)
{
    asr_search *s = &state->search;
    uint16_t kept = best_token(s)->history;
    for (int node = 0; node < ASR_NODES; node++)
        if (s->tokens[s->now][node].history != kept) s->tokens[s->now][node].score = DEAD;
    state->saturations.histories++;
    settle(state);
}

/* Sets `token` to the best that reaches `node` from `sources`, and returns its arc or -1. */
ASR_INLINE int32_t arrive(asr_token *token, int node, const asr_token *sources)
{
    int32_t best = DEAD, via = -1;
    for (int32_t arc = asr_first_arc[node]; arc < asr_first_arc[node + 1]; arc++) {
        int32_t score = sources[asr_arc_source[arc]].score;
        if (score > DEAD && score + asr_arc_weight[arc] > best) {
            best = score + asr_arc_weight[arc];
            via = arc;
        }
    }
    if (via >= 0) *token = sources[asr_arc_source[via]];
    token->score = best;
    return via;
}

/* Only arcs into junctions have labels. */
static void cross_junction(asr_state *state, int node)
{
    asr_search *s = &state->search;
    asr_token *token = s->tokens[s->now] + node;
    int32_t via = arrive(token, node, s->tokens[s->now]);
    if (token->score <= HOPELESS) token->score = DEAD;
    if (token->score == DEAD || asr_arc_word[via] == NO_LABEL) return;
    uint32_t shortfall = 0;
#if ASR_NETWORK
    shortfall = token->frames ? (token->shortfall << ASR_SHORTFALL_BITS) / token->frames : 0;
    token->shortfall = token->frames = 0;
#endif
    if (asr_arc_word[via] < 0) return;
    asr_record *record = s->records + s->free_record;
    uint16_t fresh = (uint16_t)s->free_record;
    s->free_record = record->previous;
    s->free_records--;
    record->end_frame = state->searched;
    record->word = (uint16_t)asr_arc_word[via];
    record->previous = token->history;
    record->shortfall = (uint16_t)asr_min((int32_t)shortfall, UINT16_MAX);
    token->history = fresh;
}

void asr_search_start(asr_state *state)
{
    asr_search *s = &state->search;
    asr_token *tokens = s->tokens[s->now = 0];
    s->total = s->top = 0;
    for (int node = 0; node < ASR_NODES; node++) tokens[node] = (asr_token){.score = DEAD, .history = NONE};
    settle(state);
    for (int node = ASR_EMITTING; node < ASR_NODES; node++) {
        if (node == ASR_START) tokens[node].score = 0;
        else cross_junction(state, node);
    }
}

void asr_search_frame(asr_state *state)
{
    asr_search *s = &state->search;
    const asr_token *before = s->tokens[s->now];
    asr_token *tokens = s->tokens[s->now = !s->now];
    int32_t lead = s->top, top = DEAD;
    state->searched++;
    s->total = asr_max(s->total + lead, LOWEST_TOTAL);
    for (int node = 0; node < ASR_EMITTING; node++) {
        asr_token *token = tokens + node;
        if (arrive(token, node, before) < 0) continue;
        int32_t emitted = asr_emission(state, asr_density[node]);
        token->score += emitted - lead;
        top = asr_max(top, token->score);
#if ASR_NETWORK
        if (token->frames < LONGEST_WORD) {
            token->frames++;
            token->shortfall += (uint32_t)-emitted;
        }
#endif
    }
    int32_t least = ASR_BEAM ? asr_max(top - ASR_BEAM, HOPELESS) : HOPELESS;
    for (asr_token *token = tokens; token < tokens + ASR_EMITTING; token++)
        if (token->score <= least) token->score = DEAD;
    s->top = top > HOPELESS ? top : 0;
    for (int node = ASR_EMITTING; node < ASR_NODES; node++) cross_junction(state, node);

    /* A frame needs at most one record for each junction. */
    if (state->searched % SETTLING_FRAMES == 0 || s->free_records < ASR_NODES - ASR_EMITTING) settle(state);
    if (s->free_records < ASR_NODES - ASR_EMITTING) give_up_rivals(state);
}

/* Where a beam has left no complete path, the words are those of the best path so far. */
void asr_search_end(asr_state *state)
{
    asr_search *s = &state->search;
    const asr_token *tokens = s->tokens[s->now], *end = tokens + asr_finals[0];
    for (int i = 0; i < ASR_FINALS; i++)
        if (tokens[asr_finals[i]].score > end->score) end = tokens + asr_finals[i];
    if (ASR_BEAM && end->score == DEAD) end = best_token(s);
    if (end->score > DEAD) report(state, end->history);
    if (state->listener.utterance)
        state->listener.utterance(state->listener.context, end->score > DEAD ? s->total + end->score : ASR_NO_PATH);
}
