#!/bin/sh
# numba reads a cache only from a folder that it can write, so the image's is copied to one.
# Where there is none, fuimd compiles in memory at each start.
{ mkdir -p "$NUMBA_CACHE_DIR" && cp -R "$NUMBA_SEED_DIR/." "$NUMBA_CACHE_DIR"; } 2>/dev/null
exec fuimd "$@"
