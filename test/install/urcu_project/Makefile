# Ignores the environment's compiler and flags, as many do.
override CC = /usr/bin/gcc
override CFLAGS = -O2 -D_LGPL_SOURCE
override LDFLAGS = -Wl,--as-needed

by-make: reader.c
	$(CC) $(CFLAGS) $(LDFLAGS) $< -o $@ -lurcu -lurcu-common -ldl
