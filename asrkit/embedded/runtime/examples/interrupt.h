#ifndef LISTENING_H
#define LISTENING_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

void listening_start(void);
void listening_store(const int16_t *samples, size_t count); /* from the interrupt */
uint32_t listening_poll(void); /* from the main loop; returns the samples lost for want of room */
void listening_heard(const char *word); /* yours: listening_poll calls it with each word */

#ifdef __cplusplus
}
#endif

#endif
