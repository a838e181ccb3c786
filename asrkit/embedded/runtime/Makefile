# `make` builds the example. For firmware, build the library alone, as in:
#   make libasr.a CC=arm-none-eabi-gcc AR=arm-none-eabi-ar CFLAGS='-Os -mcpu=cortex-m4 -mthumb'
CFLAGS ?= -std=c99 -O2 -Wall -Wextra -Werror
OBJECTS = asr.o asr_frontend.o asr_search.o asr_model.o

recognize: recognize.o $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ recognize.o $(OBJECTS)

libasr.a: $(OBJECTS)
	$(AR) rcs $@ $(OBJECTS)

recognize.o $(OBJECTS): asr.h asr_internal.h asr_model.h

clean:
	rm -f recognize libasr.a *.o

.PHONY: clean
