#!/bin/sh
# Numba does not even read a cache that it cannot write to. So the image's kernels are copied to a
# folder of this user's own, which works for any user id and with a read-only root.
set -eu
if ! { mkdir -p "$NUMBA_CACHE_DIR" && cp -Rf "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"; }; then
    echo "inlier: cannot write to $NUMBA_CACHE_DIR; mount a tmpfs on /tmp, or set NUMBA_CACHE_DIR" >&2
    exit 2
fi
exec inlier "$@"
