/* An example: prints a NIST trn line for each WAV file, as `asrkit recognize --fixed-point` does.
 *
 *     recognize [-v] FILE...      -v also prints each frame's features, and the scores and confidences
 *
 * It takes 16-bit mono PCM at the model's sample rate, or at twice that rate. */
#include <stdio.h>
#include <string.h>

#include "asr.h"

static asr_state state;
static char line[1 << 20];
static size_t used;
static int verbose;
static const char *trouble;

static void on_word(void *context, unsigned word, uint32_t end_frame)
{
    (void)context, (void)end_frame;
#if ASR_NETWORK
    if (verbose) printf("word %u %lu %lu\n", word, (unsigned long)end_frame, (unsigned long)asr_confidence(&state));
#endif
    if (used + strlen(asr_words[word]) + 2 > sizeof line) { /* an endless line goes out in parts */
        fwrite(line, 1, used, stdout);
        used = 0;
    }
    used += (size_t)snprintf(line + used, sizeof line - used, "%s ", asr_words[word]);
}

static void on_utterance(void *context, int32_t score)
{
    (void)context;
    if (score == ASR_NO_PATH && !ASR_TRIM) trouble = "too short for any word";
    if (score != ASR_NO_PATH && verbose) printf("score %ld\n", (long)score);
}

static void on_features(void *context, const int16_t *features)
{
    (void)context;
    printf("features");
    for (int d = 0; d < ASR_FEATURES; d++) printf(" %d", features[d]);
    printf("\n");
}

static uint32_t little_endian(const unsigned char *bytes, int count)
{
    uint32_t value = 0;
    while (count--) value = value << 8 | bytes[count];
    return value;
}

/* Leaves the file at its samples; returns their size in bytes, or 0 if they cannot be used. */
static uint32_t open_samples(FILE *file, uint32_t *rate)
{
    unsigned char head[16];
    if (fread(head, 1, 12, file) != 12 || memcmp(head, "RIFF", 4) || memcmp(head + 8, "WAVE", 4)) return 0;
    while (fread(head, 1, 8, file) == 8) {
        uint32_t size = little_endian(head + 4, 4);
        if (!memcmp(head, "data", 4)) return size;
        if (!memcmp(head, "fmt ", 4) && size >= 16 && fread(head, 1, 16, file) == 16) {
            int mono_16_bit = little_endian(head + 2, 2) == 1 && little_endian(head + 14, 2) == 16;
            *rate = mono_16_bit ? little_endian(head + 4, 4) : 0;
            size -= 16;
        }
        if (size > 1u << 30 || fseek(file, (long)(size + size % 2), SEEK_CUR)) break;
    }
    return 0;
}

/* Takes the n-th sample at twice the model's rate. */
static void push_halving(int16_t sample, uint32_t n)
{
    static int16_t past[ASR_DECIMATOR];
    if (n == 0) memset(past, 0, sizeof past);
    past[n % ASR_DECIMATOR] = sample;
    if (n < ASR_DECIMATOR / 2 || (n - ASR_DECIMATOR / 2) % 2) return;
    int32_t sum = 1 << 13;
    for (uint32_t k = 0; k < ASR_DECIMATOR; k++)
        sum += asr_decimator[k] * past[(n + ASR_DECIMATOR - k) % ASR_DECIMATOR];
    sum >>= 14;
    sample = (int16_t)(sum > INT16_MAX ? INT16_MAX : sum < INT16_MIN ? INT16_MIN : sum);
    asr_push(&state, &sample, 1);
}

static void recognize(FILE *file)
{
    uint32_t rate = 0, size = open_samples(file, &rate), n = 0;
    if (!size || (rate != ASR_SAMPLE_RATE && rate != 2 * ASR_SAMPLE_RATE)) {
        static char cause[128];
        snprintf(cause, sizeof cause, "not a 16-bit mono WAV at %ld Hz or twice that; convert it with sox", (long)ASR_SAMPLE_RATE);
        trouble = cause;
        return;
    }
    asr_listener listener = {on_word, on_utterance, verbose ? on_features : NULL, NULL};
    asr_init(&state, &listener);
    for (unsigned char bytes[2]; n < size / 2 && fread(bytes, 2, 1, file); n++) {
        int16_t sample = (int16_t)((int32_t)(little_endian(bytes, 2) ^ 0x8000) - 0x8000);
        if (rate == ASR_SAMPLE_RATE) asr_push(&state, &sample, 1);
        else push_halving(sample, n);
    }
    for (uint32_t k = 0; rate != ASR_SAMPLE_RATE && k < ASR_DECIMATOR / 2; k++) push_halving(0, n + k);
    asr_finish(&state);
}

int main(int argc, char **argv)
{
    int status = 0;
    verbose = argc > 1 && !strcmp(argv[1], "-v");
    if (argc < 2 + verbose) {
        fprintf(stderr, "usage: recognize [-v] FILE.wav...   (%ld Hz)\n", (long)ASR_SAMPLE_RATE);
        return 2;
    }
    for (int i = 1 + verbose; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        used = 0;
        trouble = file ? NULL : "cannot be opened";
        if (file) {
            recognize(file);
            fclose(file);
        }
        const char *slash = strrchr(argv[i], '/'), *name = slash ? slash + 1 : argv[i];
        const char *dot = strrchr(name, '.');
        printf("%.*s(%.*s)\n", (int)used, line, (int)(dot ? (size_t)(dot - name) : strlen(name)), name);
        if (trouble) {
            fprintf(stderr, "error: %s: %s\n", argv[i], trouble);
            status = 1;
        }
    }
    return status;
}
