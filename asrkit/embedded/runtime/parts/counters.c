/* What both end-pointers share: two counters, and a minimum length. */
#include "asr_internal.h"

int asr_counted(asr_state *state, int is_loud, int is_quiet)
{
    asr_detector *d = &state->detector;
    d->run = (state->speaking ? is_quiet : is_loud) ? d->run + 1 : 0;
    d->owed -= d->owed > 0;
    if (state->speaking ? d->run < ASR_END_FRAMES || d->owed > 0 : d->run < ASR_BEGIN_FRAMES)
        return (int)state->speaking;
    d->run = 0;
    d->owed = ASR_SHORTEST_FRAMES - ASR_BEGIN_FRAMES;
    return !state->speaking;
}
